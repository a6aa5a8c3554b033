using System.Runtime.CompilerServices;
using System.Text;
using Plait.Config;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Tests.Engine;

public sealed class StateStoreTests
{
    private const string TunnelA = "a: {local: 198.18.0.1, remote: 198.18.0.2}";
    private const string TunnelB = "b: {local: 198.18.0.1, remote: 198.18.0.3}";

    [Fact]
    public void Counters_follow_a_tunnels_name_and_not_its_place()
    {
        Fib running = Start(TunnelA, TunnelB);
        Fib next = FibBuilder.Build(FileOf(TunnelB, TunnelA), running);

        // A worker may still have the old tables.
        running.Tunnels[0].Counters.CountSent(0, 3, 300);

        Assert.Equal([0, 3], next.Tunnels.Select(tunnel => tunnel.Counters.Sent.Packets));
    }

    [Theory]
    [InlineData(true, 0)]
    [InlineData(false, 3)]
    public void Only_a_reload_that_commits_drops_what_its_file_leaves_out(bool commits, long packets)
    {
        Fib running = Start(TunnelA, TunnelB);
        running.Tunnels[0].Counters.CountSent(0, 3, 300);

        Fib without = FibBuilder.Build(FileOf(TunnelB), running);
        if (commits)
        {
            without.Commit(running);
            running = without;
        }

        Assert.Equal(packets, Reload(running, TunnelA).Tunnels[0].Counters.Sent.Packets);
    }

    [Fact]
    public void A_token_bucket_lasts_while_its_rate_does()
    {
        const string Slow = "a: {local: 198.18.0.1, remote: 198.18.0.2, rate: 1mbit}";
        const string Fast = "a: {local: 198.18.0.1, remote: 198.18.0.2, rate: 2mbit}";
        Fib running = Start(Slow);
        Assert.True(running.Tunnels[0].Policer!.TryTake(1_000_000, TimeSpan.Zero));

        Fib abandoned = FibBuilder.Build(FileOf(Fast), running);

        Assert.True(abandoned.Tunnels[0].Policer!.TryTake(1, TimeSpan.Zero));
        Assert.False(Reload(running, Slow).Tunnels[0].Policer!.TryTake(1, TimeSpan.Zero));
    }

    [Theory]
    [InlineData(TunnelA, 1300)]
    [InlineData("a: {local: 198.18.0.1, remote: 198.18.0.9}", Tunnel.DefaultMtu)]
    public void A_learned_mtu_lasts_while_the_ends_do(string after, int mtu)
    {
        Fib running = Start(TunnelA);
        running.Tunnels[0].LearnMtu(1300, TimeSpan.Zero);

        Tunnel tunnel = Reload(running, after).Tunnels[0];
        Assert.Equal(Tunnel.DefaultMtu, tunnel.Mtu);
        tunnel.RecallLearnedMtu();
        Assert.Equal(mtu, tunnel.Mtu);
    }

    [Fact]
    public void A_learned_tunnel_keeps_its_state_until_it_is_removed()
    {
        Fib running = Start(TunnelA);
        TunnelSettings learned = running.Tunnels[0].Settings with
        {
            Name = "bgp-198.18.0.9",
            Remote = Prefix.Host(Address.Parse("198.18.0.9")),
        };
        running.Add(running.Tunnels[0], learned).Counters.CountSent(0, 3, 300);

        Fib next = FibBuilder.Build(FileOf(TunnelA), running);
        Tunnel kept = next.Add(next.Tunnels[0], learned);
        next.Commit(running);
        Assert.Equal(3, kept.Counters.Sent.Packets);

        next.Remove(kept);
        Assert.Equal(0, next.Add(next.Tunnels[0], learned).Counters.Sent.Packets);
    }

    [Fact]
    public void The_old_tables_can_be_collected_after_a_reload()
    {
        WeakReference dropped = ReloadAndLetGo(out Fib next);
        GC.Collect();

        Assert.False(dropped.IsAlive);
        GC.KeepAlive(next);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static WeakReference ReloadAndLetGo(out Fib next)
    {
        Fib running = Start(TunnelA, TunnelB);

        // This stands for a layer's state that refers to the snapshot, and that the new tables do not ask for.
        running.Tunnels[1].Lasting.Set(running.Tunnels[1]);
        next = Reload(running, TunnelB);
        return new WeakReference(running.Tunnels[1]);
    }

    private static Fib Start(params string[] tunnels) => FibBuilder.Build(FileOf(tunnels), workers: 1);

    private static Fib Reload(Fib running, params string[] tunnels)
    {
        Fib next = FibBuilder.Build(FileOf(tunnels), running);
        next.Commit(running);
        return next;
    }

    private static NodeConfig FileOf(params string[] tunnels)
    {
        string text = $"version: 1\ntunnels: {{{string.Join(", ", tunnels)}}}";
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "state.yaml");
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        return file.Config!;
    }
}
