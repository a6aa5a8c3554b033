using Plait.Model.Status;

namespace Plait.Cli.Top;

/// <summary>Turns a node's status, taken again and again, into rates and their history.</summary>
internal sealed class Rates
{
    private const int BitsPerByte = 8;
    private const int PartsOfLoss = 10_000;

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
    private readonly RateTable _members = new(
        "MEASURED MEMBER",
        [
            new("pk/s", IsDrawn: true),
            new("RTT ms", IsTotal: true, Scale: 1e-3),
            new("P99 ms", IsTotal: true, Scale: 1e-3),
            new("LOSS %", IsTotal: true, Scale: 100.0 / PartsOfLoss),
        ]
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

    public RateTable[] Tables => [_tunnels, _interfaces, _services, _members, _subdomains, _drops];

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
        _members.Advance(status.Services.SelectMany(row => MeasuredMembers(row.Key, row.Value)), seconds);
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

    // Two members may share a tunnel, so each is named by its place too.
    private static IEnumerable<Sample> MeasuredMembers(string name, ServiceStatus service) =>
        service
            .To.Where(member => member.Loss is not null)
            .Select(
                (member, place) =>
                    new Sample(
                        $"{name} {place} {member.Into}",
                        member.State,
                        [
                            member.Packets,
                            member.Latency?.RoundTripUs.P50,
                            member.Latency?.RoundTripUs.P99,
                            (long)Math.Round(PartsOfLoss * member.Loss!.Value),
                        ]
                    )
            );

    private static Sample Of(SubdomainStatus subdomain) =>
        new(
            $"{subdomain.Subdomain} ({subdomain.BitstringLength} bits)",
            State: null,
            [subdomain.Originated, subdomain.Received, subdomain.Delivered]
        );
}
