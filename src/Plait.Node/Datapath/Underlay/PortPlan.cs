using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// What is set on a whole pool of sockets, and so what tunnels must agree on to share one, in one file or across a
/// reload.
/// </summary>
/// <param name="Address">What they are bound to.</param>
/// <param name="Count">How many are hashed to; 0 for one fixed port.</param>
/// <param name="Port">The fixed port, if it is given.</param>
/// <param name="ZeroChecksum">Whether they send none.</param>
/// <param name="MtuDiscovery">The value of IP_MTU_DISCOVER.</param>
/// <param name="Links">Those that they are bound to.</param>
/// <param name="Avoided">Stands for the ports that members and listeners have.</param>
/// <param name="IsMember">Whether it is a DetNet member's.</param>
/// <param name="Calls">The DTLS server that it is connected to.</param>
internal readonly record struct PoolKind(
    Address Address,
    int Count,
    ushort? Port,
    bool ZeroChecksum,
    int MtuDiscovery,
    string Links,
    FlowHash Avoided,
    bool IsMember = false,
    (Address, ushort)? Calls = null
)
{
    /// <summary>
    /// Whether they are for the datagrams that a tunnel sends in fragments though it has no <c>fragment</c>.
    /// </summary>
    public bool IsForFragments { get; init; }
}

/// <summary>Which source ports one file's tunnels are to have.</summary>
internal sealed class PortPlan
{
    public const int Lowest = 49152,
        Highest = 65535;

    // A pool for each local address lets several nodes share a host. With more addresses than this, one pool serves
    // all.
    private const int MaxPools = 4;

    /// <summary>IP_PMTUDISC_DONT: no packet has DF, so routers may cut it up too.</summary>
    public const int NeverSetsDf = 0;

    // These set DF on what fits; they differ in what the kernel does with its own idea of the path MTU.
    public const int FragmentsToIt = 1,
        RefusesPastIt = 2,
        IgnoresIt = 3;

    private readonly Fib _fib;
    private readonly bool _shareV4,
        _shareV6;
    private readonly ILookup<int, Address> _members,
        _listeners;
    private readonly Dictionary<Address, FlowHash> _avoided = [];

    /// <summary>
    /// With <paramref name="hearsErrors"/> the node reads ICMP errors itself, so one that fools the kernel stops no
    /// packet.
    /// </summary>
    public PortPlan(Fib fib, bool hearsErrors)
    {
        _fib = fib;
        HearsErrors = hearsErrors;
        Address[] locals =
        [
            .. fib
                .Planned.Select(t => t.Settings)
                .Where(t => t.Sends && t.Entropy == Entropy.Flow)
                .Select(t => t.Local)
                .Distinct(),
        ];
        _members = fib.Services.Senders.ToLookup(
            member => (int)member.Settings.SourcePort,
            member => member.Tunnel!.Settings.Local
        );
        _listeners = fib.Endpoints.ToLookup(endpoint => (int)endpoint.Port, endpoint => endpoint.Local);
        _shareV4 = locals.Count(local => !local.IsV6) > MaxPools;
        _shareV6 = locals.Count(local => local.IsV6) > MaxPools;
    }

    public bool HearsErrors { get; }

    /// <summary>How many sockets it takes.</summary>
    public int Sockets
    {
        get
        {
            TunnelSettings[] senders =
            [
                .. _fib.Planned.Select(tunnel => tunnel.Settings).Where(tunnel => tunnel.Sends),
            ];
            return senders
                    .Select(t => (Kind: KindOf(t, []), t.Device, t.IsMulticast))
                    .Distinct()
                    .Sum(request => Math.Max(request.Kind.Count, 1))
                + senders.Count(t => t.Dtls is not null)
                + _fib.Services.Senders.Length;
        }
    }

    /// <summary>
    /// Whether the tunnel's sockets have no address of their own, so that each message must name its source.
    /// </summary>
    public bool IsShared(TunnelSettings tunnel) =>
        tunnel.Entropy == Entropy.Flow && (tunnel.Local.IsV6 ? _shareV6 : _shareV4);

    /// <summary>A DetNet member's port names its flow, so no other flow may have it (RFC 9025 section 4).</summary>
    public bool IsMembers(Address address, int port) => Has(_members, address, port);

    public PoolKind KindOf(TunnelSettings tunnel, int[] links)
    {
        Address address = IsShared(tunnel) ? Address.Any(tunnel.Local.IsV6) : tunnel.Local;
        return new PoolKind(
            address,
            tunnel.Entropy == Entropy.Flow ? _fib.SourcePorts : 0,
            tunnel.SourcePort,
            tunnel.ZeroChecksum,
            tunnel.Fragment ? FragmentsToIt
                : HearsErrors ? IgnoresIt
                : RefusesPastIt,
            string.Join(' ', links),
            tunnel.SourcePort is { } port ? new FlowHash(Has(_listeners, address, port) ? 1u : 0) : Avoided(address)
        );
    }

    private static bool Has(ILookup<int, Address> ports, Address address, int port) =>
        ports[port].Any(local => local == address || address == Address.Any(local.IsV6));

    private FlowHash Avoided(Address address) =>
        _avoided.TryGetValue(address, out FlowHash known)
            ? known
            : _avoided[address] = _members
                .Concat(_listeners)
                .Select(same => same.Key)
                .Where(port => port >= Lowest && (IsMembers(address, port) || Has(_listeners, address, port)))
                .Order()
                .Aggregate(default(FlowHash), (sum, port) => sum.With((ulong)port));
}
