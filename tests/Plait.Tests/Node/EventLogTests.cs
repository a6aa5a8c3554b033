using Microsoft.Extensions.Logging.Abstractions;
using Plait.Node.Core;
using Plait.Node.Embedding;

namespace Plait.Tests.Node;

public class EventLogTests
{
    private readonly EventLog _log = new(NullLogger.Instance);

    [Fact]
    public void Each_kind_of_event_comes_from_its_line_of_the_log()
    {
        _log.Started("west", 1);
        _log.TunnelUp("part");
        _log.TunnelDown("part", "why");
        _log.Tripped("part", "why");
        _log.BreakerClosed("part");
        _log.InterfaceUp("part");
        _log.InterfaceDown("part", "why");
        _log.SessionUp("part");
        _log.SessionDown("part", "why");
        _log.ServiceSilent("part");
        _log.ServiceResumed("part");

        Assert.Equal(
            Enum.GetValues<NodeEventKind>().Select(kind => (kind, "part")),
            ReadAll().Select(change => (change.Kind, change.Name))
        );
    }

    [Fact]
    public void With_no_reader_the_latest_events_are_kept()
    {
        for (int i = 0; i < EventLog.MaxWaiting + 5; i++)
            _log.TunnelUp($"{i}");

        Assert.Equal(
            Enumerable.Range(5, EventLog.MaxWaiting).Select(i => $"{i}"),
            ReadAll().Select(change => change.Name)
        );
    }

    private IEnumerable<NodeEvent> ReadAll()
    {
        _log.Complete();
        return _log.Events.ReadAllAsync().ToBlockingEnumerable();
    }
}
