using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;

namespace Plait.Benchmarks.Measuring;

/// <summary>
/// Holds what <c>measure</c> says against the truth: two paths of known delay, each with a relay, which are then cut
/// and mended while no data flows.
/// </summary>
internal sealed class MeasureBenchmark(Lab lab, Scorecard card)
{
    private const string AllUp = "up up up";
    private const int EchoPort = 7000;

    private static readonly TimeSpan[] Delays = [TimeSpan.FromMilliseconds(10), TimeSpan.FromMilliseconds(30)];
    private static readonly TimeSpan Stall = TimeSpan.FromMilliseconds(400);
    private static readonly TimeSpan GivesUpAfter = TimeSpan.FromSeconds(10);

    private readonly RelayedService _network = new(lab, Delays, "measure: true");

    public void Run(TimeSpan duration, int rounds)
    {
        Await(AllUp, AllUp);
        JudgeDelays(duration);
        JudgeStalls();

        List<double> oneCut = [];
        List<double> bothCut = [];
        List<double> mended = [];
        for (int round = 0; round < rounds; round++)
        {
            _network.Links[0].IsCut = true;
            oneCut.Add(Await("degraded unanswered up", receiver: null));
            _network.Links[0].IsCut = false;
            Await(AllUp, AllUp);

            Array.ForEach(_network.Links, link => link.IsCut = true);
            bothCut.Add(Await("down unanswered unanswered", "down silent silent"));
            Array.ForEach(_network.Links, link => link.IsCut = false);
            mended.Add(Await(AllUp, AllUp));
        }

        Bound second = Bound.AtMost(1000);
        card.Judge($"ms until a cut member shows at the sender, worst of {rounds}", oneCut.Max(), second);
        card.Judge($"ms until both edges say down, worst of {rounds}", bothCut.Max(), second);
        card.Judge($"ms until both edges say up after the mend, worst of {rounds}", mended.Max(), second);
    }

    private void JudgeDelays(TimeSpan duration)
    {
        double[] echoes = [.. Delays.Index().Select(path => EchoMilliseconds(path.Index, duration / Delays.Length))];
        JsonNode members = RelayedService.Service(_network.Sender)["to"]!;
        foreach ((int path, TimeSpan delay) in Delays.Index())
        {
            string name = $"{delay.TotalMilliseconds} ms each way";
            double median = (double)members[path]!["latency"]!["round-trip-us"]!["p50"]! / 1000;
            card.Judge($"{name}: ms of a bare UDP echo over the delaying link", echoes[path]);
            card.Judge($"{name}: ms of the member's median round trip", median);
            card.Judge($"{name}: ms between those two", Math.Abs(median - echoes[path]), Bound.AtMost(2));
            card.Judge(
                $"{name}: ms from twice the delay",
                Math.Abs(median - 2 * delay.TotalMilliseconds),
                goal: Bound.AtMost(2)
            );
        }
    }

    /// <summary>Only the kernel's timestamps can keep the wait in a stopped edge's socket out of the round trip.</summary>
    private void JudgeStalls()
    {
        long before = MaxRoundTripUs();
        foreach (PlaitNode edge in new[] { _network.Receiver, _network.Sender })
        {
            edge.Process.Signal(Command.Pause);
            Thread.Sleep(Stall);
            edge.Process.Signal(Command.Continue);
            Thread.Sleep(Stall);
        }

        card.Judge(
            $"ms that stopping each edge for {Stall.TotalMilliseconds} ms adds to the longest round trip",
            (MaxRoundTripUs() - before) / 1000.0,
            Bound.Under(Stall.TotalMilliseconds / 2)
        );
        Await(AllUp, AllUp);

        long MaxRoundTripUs() =>
            (long)RelayedService.Service(_network.Sender)["to"]![1]!["latency"]!["round-trip-us"]!["max"]!;
    }

    /// <summary>
    /// The link wakes by the millisecond, so it holds a packet a little longer than it is told to. The median of echoes
    /// that no node touches is the truth.
    /// </summary>
    private double EchoMilliseconds(int path, TimeSpan duration)
    {
        string address = Lab.At(4, 1 + path, 2);
        Socket near = _network.West.Udp("0.0.0.0");
        Socket far = _network.Relays[path].Udp(address, EchoPort);
        near.ReceiveTimeout = far.ReceiveTimeout = (int)GivesUpAfter.TotalMilliseconds;
        byte[] bytes = new byte[100];
        List<double> times = [];
        for (var all = Stopwatch.StartNew(); all.Elapsed < duration; Thread.Sleep(20))
        {
            EndPoint caller = new IPEndPoint(IPAddress.Any, 0);
            var one = Stopwatch.StartNew();
            near.SendTo(bytes, address, EchoPort);
            far.ReceiveFrom(bytes, ref caller);
            far.SendTo(bytes, caller);
            near.Receive(bytes);
            times.Add(one.Elapsed.TotalMilliseconds);
        }

        return times.Order().ElementAt(times.Count / 2);
    }

    /// <summary>Returns the milliseconds until the edges and their members have these states.</summary>
    private double Await(string sender, string? receiver)
    {
        var waited = Stopwatch.StartNew();
        Task atReceiver = receiver is null
            ? Task.CompletedTask
            : Task.Run(() => Await(_network.Receiver, receiver, waited));
        Await(_network.Sender, sender, waited);
        atReceiver.GetAwaiter().GetResult();
        return waited.Elapsed.TotalMilliseconds;
    }

    private void Await(PlaitNode edge, string wanted, Stopwatch waited)
    {
        while (_network.States(edge) is var states && states != wanted)
        {
            if (waited.Elapsed > GivesUpAfter)
                throw new TimeoutException($"an edge says '{states}', and not '{wanted}'");
            Thread.Sleep(10);
        }
    }
}
