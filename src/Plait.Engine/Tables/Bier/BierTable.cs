using Plait.Engine.Storage;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>
/// Where an IGMP or MLD message came from: a subdomain's interface, or with a BFIR-id, another router.
/// </summary>
internal readonly record struct ReportOrigin(SubdomainId Subdomain, int? BfirId);

/// <summary>
/// A node's BIER subdomains, and the queues that take membership reports from each worker to the control thread.
/// </summary>
/// <remarks>
/// BIER (RFC 8279) starts here. <c>BierIngress</c> gives a group's packet its BitString, <c>BierSender</c> makes a copy
/// for each neighbor that the <c>Bift</c> names, and <c>BierReceiver</c> takes packets from tunnels. The folder
/// <c>Joins</c> learns which routers want a group.
/// </remarks>
internal sealed class BierTable
{
    private const int SetBits = 10,
        ReportBytes = 1 << 20;

    private readonly HashIndex _biftIds = new();
    private readonly Dictionary<SubdomainId, Subdomain> _byId;
    private readonly ulong[] _linkHashes;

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
        bool takesJoins = Subdomains.Any(subdomain => subdomain.Edge.OwnFlows is not null);
        Reports = takesJoins ? state.Node.Get(() => NewQueues(state.Workers)) : [];
        foreach (
            Bift bift in Subdomains
                .Where(subdomain => subdomain.Settings.BiftId is not null)
                .SelectMany(subdomain => subdomain.Sets)
        )
            _biftIds.Set(
                1 + bift.Subdomain.Settings.BiftId!.Value + (ulong)bift.Set,
                Target(bift.Subdomain.Index, bift.Set)
            );
        foreach (
            IGrouping<Interface, FlowTable> edge in Subdomains
                .SelectMany(subdomain => subdomain.Edge.Flows)
                .GroupBy(flows => flows.Interface)
        )
            edge.Key.Flows = [.. edge];
        _linkHashes = [.. interfaces.Values.Select(link => FlowHash.Of(link.Name).Value)];
        if (Subdomains.Length > 0 && interfaces.Values.Any(link => link.Settings.CarriesFrames))
            FilterLoops(state.Node.Get(() => new LoopFilter()));
    }

    public Subdomain[] Subdomains { get; }

    /// <summary>Null where no interface carries frames, since no other edge can share a <c>tun</c>'s link.</summary>
    public LoopFilter? Loops { get; private set; }

    /// <summary>By the worker's index. They outlive reloads, so a report that waits in one is not lost.</summary>
    public SpscRing<ReportOrigin>[] Reports { get; }

    public Bift this[int target] => Subdomains[target >> SetBits].Sets[target & ((1 << SetBits) - 1)];

    /// <summary>A set's number in the label table.</summary>
    public static int Target(int subdomain, int set) => (subdomain << SetBits) | set;

    public Bift? Find(uint biftId) =>
        _biftIds.Find(1 + (ulong)biftId) is var target and not HashIndex.None ? this[target] : null;

    public Subdomain? Find(SubdomainId id) => _byId.GetValueOrDefault(id);

    /// <summary>Tells the interface from the others, in the same way after a reload.</summary>
    public ulong LinkHash(Interface link) => _linkHashes[link.Index];

    private static SpscRing<ReportOrigin>[] NewQueues(int workers) =>
        [.. Enumerable.Range(0, workers).Select(_ => new SpscRing<ReportOrigin>(ReportBytes))];

    private void FilterLoops(LoopFilter loops)
    {
        Loops = loops;
        foreach (FlowTable flows in Subdomains.SelectMany(subdomain => subdomain.Edge.Flows))
        {
            if (flows.Interface.Settings.CarriesFrames)
            {
                flows.Loops = loops;
                flows.LinkHash = LinkHash(flows.Interface);
            }
        }
    }
}
