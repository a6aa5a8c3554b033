using Plait.Model.Status;

namespace Plait.Cli.Top;

/// <summary>Turns a node's status, taken again and again, into rates and their history.</summary>
internal sealed class Rates
{
    private const int BitsPerByte = 8;

    private static readonly Column[] TrafficColumns =
    [
        new("RX pk/s", IsDrawn: true),
        new("RX b/s"),
        new("TX pk/s", IsDrawn: true),
        new("TX b/s"),
    ];

    private readonly RateTable _tunnels = new("TUNNEL", TrafficColumns);
    private readonly RateTable _interfaces = new("INTERFACE", TrafficColumns);
    private readonly RateTable _services = new(
        "SERVICE",
        [new("pk/s", IsDrawn: true), new("b/s"), new("DUP/s"), new("LOST", IsTotal: true)]
    );
    private readonly RateTable _subdomains = new(
        "BIER",
        [new("ORIG/s", IsDrawn: true), new("RX pk/s", IsDrawn: true), new("DELIV/s")]
    );
    private readonly RateTable _drops = new("DROPPED", [new("pk/s", IsDrawn: true), new("TOTAL", IsTotal: true)])
    {
        OmitsZeros = true,
    };
    private TimeSpan? _takenAt;

    public string Node { get; private set; } = "";

    public RateTable[] Tables => [_tunnels, _interfaces, _services, _subdomains, _drops];

    public bool HasDrops => _drops.Rows.Length > 0;

    public void Take(NodeStatus status, TimeSpan now)
    {
        double? seconds = (now - _takenAt)?.TotalSeconds;
        _takenAt = now;
        Node = status.Name;
        _tunnels.Advance(
            status.Tunnels.Select(row => Of(row.Key, row.Value.State, row.Value.Rx, row.Value.Tx)),
            seconds
        );
        _interfaces.Advance(
            status.Interfaces.Select(row => Of(row.Key, row.Value.State, row.Value.Rx, row.Value.Tx)),
            seconds
        );
        _services.Advance(status.Services.Select(row => Of(row.Key, row.Value)), seconds);
        _subdomains.Advance(status.Bier.Select(Of), seconds);
        _drops.Advance(
            status.Drops.Select(drop => new Sample(drop.Key, State: null, [drop.Value, drop.Value])),
            seconds
        );
    }

    private static Sample Of(string name, Enum state, TrafficStatus rx, TrafficStatus tx) =>
        new(name, state, [rx.Packets, BitsPerByte * rx.Bytes, tx.Packets, BitsPerByte * tx.Bytes]);

    private static Sample Of(string name, ServiceStatus service) =>
        new(
            name,
            service.State,
            [service.Packets, BitsPerByte * service.Bytes, service.Duplicate ?? 0, service.Lost ?? 0]
        );

    private static Sample Of(SubdomainStatus subdomain) =>
        new(
            $"{subdomain.Subdomain} ({subdomain.BitstringLength} bits)",
            State: null,
            [subdomain.Originated, subdomain.Received, subdomain.Delivered]
        );
}
