using System.Diagnostics;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using Xunit;

namespace Plait.Benchmarks.Soak;

/// <summary>
/// The soak's first part: rounds of every kind of traffic, with reloads, link flaps and killed peers. The node must not
/// grow, and must account for every packet.
/// </summary>
internal sealed class MixedTraffic(SoakNetwork network, Scorecard card)
{
    private const int RoundsPerWrongFile = 5;

    private readonly List<long> _learnedRoutes = [];
    private readonly List<long> _residentKilobytes = [];
    private readonly List<long> _openFiles = [];
    private int _rounds;

    public void Run(TimeSpan duration)
    {
        var meter = new ProcessMeter(network.Node.Process.Id);
        for (var clock = Stopwatch.StartNew(); clock.Elapsed < duration; )
        {
            RunRound(++_rounds);
            _learnedRoutes.Add(network.Status.LearnedRoutes);
            if (clock.Elapsed < duration / 6)
                continue;
            _residentKilobytes.Add(meter.ResidentKilobytes);
            _openFiles.Add(meter.OpenFiles);
        }

        SoakStatus status = network.Status;
        Console.WriteLine(
            $"{_rounds} rounds; {status.AppliedReloads} reloads, {status.Handshakes} handshakes, "
                + $"{status.TimesEstablished} BGP sessions"
        );
        CheckGrowth();
        CheckControl(status);
        CheckTraffic(status);
        CheckAccounts();
    }

    private void RunRound(int round)
    {
        Command[] senders =
        [
            network.SendDtls(rate: 2000, flows: 50),
            network.SendDetNet(rate: 1000),
            network.SendMulticast(rate: 1000),
            network.SendLabelled(rate: 5000, flows: 500, labels: 2),
            network.SendJunk(rate: 500),
            network.SendTcp(),
        ];
        try
        {
            Thread.Sleep(TimeSpan.FromSeconds(2));
            network.MoveRouters(toNeighbor: round % 2 == 0);
            Reload(round);
            if (round % 3 == 0)
                network.FlapLink();
            else if (round % 3 == 1)
                network.RestartPeers(round);

            // A sender may fail when its link or its node goes.
            Array.ForEach(senders, sender => sender.Wait());
        }
        finally
        {
            Array.ForEach(senders, sender => sender.Dispose());
        }
    }

    private void Reload(int round)
    {
        bool isWrong = round % RoundsPerWrongFile == 0;
        network.Node.Rewrite(SoakFiles.Node(round) + (isWrong ? "\nwrong: key" : ""));
        (int code, _, string errors) = network.Node.Ask("reload");
        Assert.True(code == 0 || isWrong, $"Reload {round} failed: {errors}");
    }

    private void CheckGrowth()
    {
        (long early, long late) = HighestOfEachHalf(_residentKilobytes);
        card.Check($"After the first sixth, resident memory goes from {early} to {late} KB", late <= early * 11 / 10);

        (long earlyFiles, long lateFiles) = HighestOfEachHalf(_openFiles);
        card.Check($"Open files go from {earlyFiles} to {lateFiles}", lateFiles <= earlyFiles + 2);
    }

    private void CheckControl(SoakStatus status)
    {
        long refused = status.FailedReloads;
        card.Check($"{refused} wrong files are refused", refused == _rounds / RoundsPerWrongFile);

        card.Check($"BIER has made {status.Reroutes} reroutes", status.Reroutes >= _rounds / 2 * SoakFiles.Routers);

        int roundsWithRoutes = _learnedRoutes.Count(routes => routes >= SoakFiles.PeerPrefixes);
        long most = _learnedRoutes.Max();
        card.Check(
            $"The peer's routes are there after {roundsWithRoutes} rounds, and there are never more than {most}",
            roundsWithRoutes >= _rounds * 2 / 3 && most <= 2100
        );
    }

    // Links flap and peers die, so half of what is offered will do.
    private void CheckTraffic(SoakStatus status)
    {
        CheckTaken("packets to swap", status.PacketsToSwap, perRound: 10_000);
        CheckTaken("packets under DTLS", status.DtlsPackets, perRound: 8000);
        CheckTaken("packets of DetNet", status.DetNetPackets, perRound: 4000);
        CheckTaken("packets of BIER", status.BierPackets, perRound: 4000);
        CheckTaken("bytes of TCP", status.TcpBytes, perRound: 13_000_000);

        void CheckTaken(string what, long taken, long perRound) =>
            card.Check($"It has taken {taken} {what}", taken >= _rounds * perRound);
    }

    private void CheckAccounts()
    {
        // The last packets must have left the node.
        Thread.Sleep(TimeSpan.FromSeconds(3));
        SoakStatus status = network.Status;
        long came = status.PacketsIn;
        long went = status.PacketsOut;
        long dropped = status.PacketsDropped;
        Console.WriteLine($"Drops: {status.Drops.ToJsonString()}");
        card.Check(
            $"{came} packets came in, {went} went out, and {dropped} were counted as dropped",
            came == went + dropped && went > came / 2
        );
    }

    // The collector makes memory saw up and down, so the peaks are what can be compared.
    private static (long Early, long Late) HighestOfEachHalf(List<long> samples)
    {
        int half = samples.Count / 2;
        return (samples[..half].Max(), samples[half..].Max());
    }
}
