using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Plait.Config;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Core;

namespace Plait.Tests.Node;

/// <summary>
/// Faults in the control and OAM threads of a real node, over loopback. A log that throws causes them.
/// </summary>
public sealed class ComponentTests
{
    [Fact]
    public void A_fault_in_one_component_is_logged_and_the_node_goes_on()
    {
        string subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";
        using var peer = new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
        peer.Bind(IPEndPoint.Parse($"{subnet}.2:6635"));
        NodeConfig config = ConfigFile
            .Parse(
                Encoding.UTF8.GetBytes(
                    $$$"""
                    version: 1
                    source-ports: 1
                    tunnels:
                      peer: {local: {{{subnet}}}.1, remote: {{{subnet}}}.2}
                      silent: {local: {{{subnet}}}.1, remote: {{{subnet}}}.3, probe: {interval: 20ms}}
                    labels: [{label: 101, via: {tunnel: peer, labels: 200}}]
                    """
                ),
                "node.yaml"
            )
            .Config!;
        var log = new BrokenLog();
        using NodeRuntime node = NodeRuntime.Start(config, log);

        // The kernel refuses a train from this socket, and the control thread has that to say.
        node.Current.Senders[0].Ports!.Sockets[0].Set(SocketOption.SendZeroChecksum(v6: false), 1);
        peer.SetRawSocketOption(17, 103, BitConverter.GetBytes(8));
        peer.SendTo(
            [.. Enumerable.Range(0, 10).SelectMany(i => (byte[])[.. Label(101), .. Be32(i)])],
            IPEndPoint.Parse($"{subnet}.1:6635")
        );

        Eventually.Holds(() =>
            Assert.Equal(["OAM", "the care of tunnels"], log.Errors.Select(line => line.Split(" failed")[0]).Order())
        );
        Assert.All(log.Errors, line => Assert.Contains("the log is broken", line));
        long probes = node.Fib.Tunnels[1].Counters.OamSent;
        Eventually.Holds(() => Assert.True(node.Fib.Tunnels[1].Counters.OamSent > probes));
        node.Reload(config);
    }

    [Fact]
    public void An_urgent_component_is_polled_while_a_costly_one_rests()
    {
        using var costly = new Counted(isUrgent: false, cost: TimeSpan.FromMilliseconds(50));
        using var urgent = new Counted(isUrgent: true, cost: TimeSpan.Zero);
        using var loop = new ControlLoop(NullLogger.Instance);
        loop.Start([costly, urgent]);
        try
        {
            Eventually.Holds(() => Assert.True(costly.Polls >= 2 && urgent.Polls > 3 * costly.Polls));
        }
        finally
        {
            loop.Stop();
        }
    }

    /// <summary>Wants to be polled again at once, and uses this much processor time for each poll.</summary>
    private sealed class Counted(bool isUrgent, TimeSpan cost) : Component
    {
        private int _polls;

        public int Polls => Volatile.Read(ref _polls);

        public override string Name => "a test";

        public override bool IsUrgent => isUrgent;

        public override TimeSpan? Deadline => isUrgent ? Clock.Now + TimeSpan.FromMilliseconds(1) : TimeSpan.Zero;

        public override void Poll(ControlEvents events)
        {
            TimeSpan end = Scheduler.ThreadTime + cost;
            while (Scheduler.ThreadTime < end)
                continue;
            Interlocked.Increment(ref _polls);
        }

        public override void Dispose() { }
    }

    private sealed class BrokenLog : ILogger
    {
        public ConcurrentQueue<string> Errors { get; } = [];

        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        )
        {
            if (logLevel == LogLevel.Warning)
                throw new InvalidOperationException("the log is broken");
            if (logLevel == LogLevel.Error)
                Errors.Enqueue(formatter(state, exception));
        }
    }
}
