using Plait.Engine.Storage;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>
/// Where a message for another thread came from: the interface with this <see cref="BierPort.Hash"/>, or with a BFIR-id,
/// another router. <c>Label</c> is what a tenant's report came under.
/// </summary>
internal readonly record struct MessageOrigin(
    SubdomainId Subdomain,
    ulong Port = 0,
    int BfirId = 0,
    LabelEntry Label = default
);

/// <summary>
/// A node's BIER subdomains, and the queues that take membership reports from each worker to the control thread, and
/// other edges' messages to the OAM thread.
/// </summary>
/// <remarks>
/// BIER (RFC 8279) starts here. <c>BierIngress</c> gives a group's packet its BitString, <c>BierSender</c> makes a copy
/// for each neighbor that the <c>Bift</c> names, and <c>BierReceiver</c> takes packets from tunnels. The folder
/// <c>Joins</c> learns which routers want a group, and <c>Election</c> which edge serves a link.
/// </remarks>
internal sealed class BierTable
{
    private const int SetBits = 10,
        ReportBytes = 1 << 20,
        HelloBytes = 1 << 18,
        MessagesPerSecond = 1000;

    private readonly HashIndex _biftIds = new();
    private readonly Dictionary<SubdomainId, Subdomain> _byId;
    private readonly Dictionary<(SubdomainId, ulong), EdgeLink> _links;

    public BierTable(
        IReadOnlyList<SubdomainSettings> settings,
        OrderedDictionary<string, Interface> interfaces,
        OrderedDictionary<string, Tunnel> tunnels,
        StateStore state
    )
    {
        Subdomains =
        [
            .. settings.Select((subdomain, index) => new Subdomain(index, subdomain, interfaces, tunnels, state)),
        ];
        _byId = Subdomains.ToDictionary(subdomain => subdomain.Id);
        if (Subdomains.Any(subdomain => subdomain.Settings.BfrId is not null))
            (Reports, Hellos) = state.Node.Get(() =>
                new Queues(NewQueues(state.Workers, ReportBytes), NewQueues(state.Workers, HelloBytes))
            );
        foreach (
            Bift bift in Subdomains
                .Where(subdomain => subdomain.Settings.BiftId is not null)
                .SelectMany(subdomain => subdomain.Sets)
        )
            _biftIds.Set(
                1 + bift.Subdomain.Settings.BiftId!.Value + (ulong)bift.Set,
                Target(bift.Subdomain.Index, bift.Set)
            );

        ILookup<Interface, FlowTable> flows = Subdomains
            .SelectMany(subdomain => subdomain.Edge.Flows)
            .ToLookup(table => table.Interface);
        foreach (IGrouping<Interface, EdgeLink> port in Links.GroupBy(link => link.Interface))
        {
            port.Key.Flows = [.. flows[port.Key]];
            port.Key.Bier = new BierPort(port.Key, [.. port]);
        }

        _links = Links.ToDictionary(link => (link.Subdomain.Id, link.Interface.Bier!.Hash));
        if (Links.Any(link => link.MayBeShared))
            Loops = state.Node.Get(() => new LoopFilter());
    }

    public IEnumerable<EdgeLink> Links => Subdomains.SelectMany(subdomain => subdomain.Edge.Links);

    public Subdomain[] Subdomains { get; }

    /// <summary>Null where no link carries frames, since no other edge can share a <c>tun</c>'s link.</summary>
    public LoopFilter? Loops { get; }

    /// <summary>By the worker's index. They outlive reloads, so a report that waits in one is not lost.</summary>
    public SpscRing<MessageOrigin>[] Reports { get; } = [];

    /// <summary>Like <see cref="Reports"/>, for each <see cref="EdgeMessage"/>.</summary>
    public SpscRing<MessageOrigin>[] Hellos { get; } = [];

    public Bift this[int target] => Subdomains[target >> SetBits].Sets[target & ((1 << SetBits) - 1)];

    /// <summary>A set's number in the label table.</summary>
    public static int Target(int subdomain, int set) => (subdomain << SetBits) | set;

    public static TokenBucket NewMessageLimit() => new(MessagesPerSecond, TimeSpan.FromSeconds(1));

    public Bift? Find(uint biftId) =>
        _biftIds.Find(1 + (ulong)biftId) is var target and not HashIndex.None ? this[target] : null;

    public Subdomain? Find(SubdomainId id) => _byId.GetValueOrDefault(id);

    /// <summary>The link that a message came on, unless a reload has removed it since.</summary>
    public EdgeLink? FindLink(in MessageOrigin origin) => _links.GetValueOrDefault((origin.Subdomain, origin.Port));

    private static SpscRing<MessageOrigin>[] NewQueues(int workers, int bytes) =>
        [.. Enumerable.Range(0, workers).Select(_ => new SpscRing<MessageOrigin>(bytes))];

    private sealed record Queues(SpscRing<MessageOrigin>[] Reports, SpscRing<MessageOrigin>[] Hellos);
}
