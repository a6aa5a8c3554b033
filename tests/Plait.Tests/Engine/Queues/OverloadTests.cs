using Plait.Engine.Pipeline;
using Plait.Model;
using Plait.Wire;

namespace Plait.Tests.Engine.Queues;

public class OverloadTests
{
    private static readonly TimeSpan Start = TimeSpan.FromDays(400);
    private static readonly byte[] Packet = Ip.V4.Udp();

    private readonly Rig _rig = Rig.Of(
        Rig.Base
            + """
            labels:
              - {label: 100, from: [a, b], deliver: red}
              - {label: 101, from: [a, b], deliver: red}
              - {label: 200, from: [a, b], deliver: blue}
              - {label: 300, from: a, pop: true}
              - {label: 400, from: [a, b], via: {tunnel: c, labels: 401}}
            """,
        hasKernel: false
    );
    private readonly OverloadGuard _guard;

    public OverloadTests() => _guard = new OverloadGuard(_rig.Fib, _rig.EndpointOf("a"), _rig.Counters);

    [Theory]
    [InlineData("a 100", "a 200")]
    [InlineData("a 300 100", "a 300 200")]
    [InlineData("a 400 16", "a 400 17")]
    [InlineData("a 400 16", "b 400 16")]
    [InlineData("a 999", "a 100")]
    public void The_tenant_that_floods_takes_the_loss(string flooder, string other)
    {
        _guard.EndTurn(fullness: 0.6, Start);
        (int flood, int light) = Round(flooder, other, datagrams: 3000);

        // A round has room for 384 units of work, and a datagram that is read alone takes 5.
        Assert.Equal(30, light);
        Assert.InRange(flood, 70, 80);
        Assert.Equal(new() { [DropReason.Overload] = 3000 - flood }, _rig.Drops);
    }

    [Theory]
    [InlineData("a 100")]
    [InlineData("a 101")]
    [InlineData("b 100")]
    public void A_tenant_alone_loses_nothing_whatever_label_or_tunnel_it_takes(string other)
    {
        _guard.EndTurn(fullness: 0.6, Start);
        Assert.Equal((3000, 30), Round("a 100", other, datagrams: 3000));
    }

    [Fact]
    public void Beside_a_flood_a_thousand_tenants_that_send_little_lose_nothing()
    {
        _guard.EndTurn(fullness: 0.6, Start);
        int flood = 0;
        for (int label = 1000; label < 2000; label++)
        {
            flood += Passes("a 100") ? 1 : 0;
            Assert.True(Passes($"a 400 {label}"));
        }

        Assert.InRange(flood, 1, 80);
    }

    [Fact]
    public void A_tenant_alone_leaves_a_quarter_of_the_socket_to_one_that_comes_later()
    {
        _guard.EndTurn(fullness: 0.5, Start);
        Assert.False(_guard.IsAlert);

        _guard.EndTurn(fullness: 0.8, Start);
        Assert.Equal([false, false, true], [Passes("a 100"), Passes("a 100"), Passes("a 200")]);
    }

    [Fact]
    public void It_stays_alert_while_it_drops_and_no_longer()
    {
        _guard.EndTurn(fullness: 0.6, Start);
        for (int tenth = 1; tenth <= 10; tenth++)
        {
            Round("a 100", "a 200", datagrams: 500);
            _guard.EndTurn(fullness: 0, Start + TimeSpan.FromSeconds(tenth / 10.0));
            Assert.True(_guard.IsAlert);
        }

        Assert.Equal((50, 1), Round("a 100", "a 200", datagrams: 50));
        _guard.EndTurn(fullness: 0, Start + TimeSpan.FromSeconds(1.3));
        Assert.False(_guard.IsAlert);
    }

    [Fact]
    public void A_train_keeps_the_datagrams_that_pass_in_their_order()
    {
        _guard.EndTurn(fullness: 0.6, Start);
        Round("a 100", "a 200", datagrams: 500);
        byte[] red = [.. Label(100), .. Packet];
        byte[] first = [.. Label(200), .. Packet];
        byte[] last = [.. Label(200), .. Packet[..20]];

        Pinned kept = _guard.Filter(
            Address.Parse("198.18.0.2"),
            _rig.Pin([.. red, .. first, .. red, .. last]),
            red.Length
        );
        Assert.Equal([.. first, .. last], kept.Span.ToArray());
    }

    /// <summary>One datagram of the other comes with each hundred of the flooder's. Each is a tunnel and its labels.</summary>
    private (int Flooder, int Other) Round(string flooder, string other, int datagrams)
    {
        (int Flooder, int Other) passed = default;
        for (int i = 0; i < datagrams; i++)
        {
            passed.Other += i % 100 == 0 && Passes(other) ? 1 : 0;
            passed.Flooder += Passes(flooder) ? 1 : 0;
        }

        return passed;
    }

    private bool Passes(string sender)
    {
        string[] words = sender.Split(' ');
        byte[] datagram =
        [
            .. words[1..].SelectMany((label, at) => Label(int.Parse(label, null), bottom: at == words.Length - 2)),
            .. Packet,
        ];
        Address source = _rig.Tunnel(words[0]).Settings.Senders.Address;
        return _guard.Filter(source, _rig.Pin(datagram), datagram.Length).Length > 0;
    }
}
