using Plait.Engine.Storage;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>Where multicast enters and leaves a subdomain at this router. A transit router's is empty.</summary>
internal sealed class Edge
{
    private readonly HashIndex _upstream = new();
    private readonly Dictionary<int, EdgeLink> _linksByIndex;

    public Edge(Subdomain subdomain, OrderedDictionary<string, Interface> interfaces, StateStore state)
    {
        SubdomainSettings settings = subdomain.Settings;
        Tree ingress = subdomain.TreeOf(settings.Ingress);
        ReportedLabels = settings.Labels.Where(label => ingress.Has(label.BfirId)).ToLookup(label => label.Interface);
        bool TakesJoins(string name) =>
            ReportedLabels.Contains(name) || (name == settings.Interface && !ingress.Sets.IsEmpty);

        // A tun that only receives, and whose joins go nowhere, needs nothing but its label.
        IEnumerable<string> receivers = settings
            .Labels.Select(label => label.Interface)
            .Where(name => TakesJoins(name) || interfaces[name].Settings.CarriesFrames);
        Links =
        [
            .. settings
                .EdgeInterfaces.Union(receivers)
                .Select(name => new EdgeLink(subdomain, interfaces[name], TakesJoins(name), state)),
        ];
        _linksByIndex = Links.ToDictionary(link => link.Interface.Index);

        // Groups with labels are kept apart, since a router that has joined one with no label would not know it.
        ILookup<(string? Interface, bool IsPlain), GroupSettings> groups = settings.Groups.ToLookup(group =>
            ((string?)group.Interface, group.Labels.IsEmpty)
        );
        Flows =
        [
            .. groups
                .Select(same => same.Key)
                .Prepend((settings.Interface, true))
                .Distinct()
                .Where(key => key.Interface is not null)
                .Select(key => new FlowTable(LinkOf(interfaces[key.Interface!]), groups[key])),
        ];
        OwnFlows = settings.Interface is null ? null : Flows[0];
        foreach (UpstreamLabel label in settings.Labels)
            _upstream.Set(Key(label.BfirId, label.Label), interfaces[label.Interface].Index);
    }

    public EdgeLink[] Links { get; }

    /// <summary>By the interface that they deliver to, the labels whose senders are told of its joins.</summary>
    public ILookup<string, UpstreamLabel> ReportedLabels { get; }

    /// <summary>Bounds the questions and answers that other edges send through BIER.</summary>
    public TokenBucket Questions { get; } = BierTable.NewMessageLimit();

    /// <summary>For each interface that sends into it, one for plain groups and one for those with labels.</summary>
    public FlowTable[] Flows { get; }

    /// <summary>
    /// That of the subdomain's own interface, where unlabelled payloads are delivered and joins count.
    /// </summary>
    public FlowTable? OwnFlows { get; }

    /// <summary>
    /// The interface for a label that this ingress chose (RFC 8556 section 4.2), or <see cref="HashIndex.None"/>.
    /// </summary>
    public int FindUpstream(int bfirId, uint label) =>
        label < Labels.First ? HashIndex.None : _upstream.Find(Key(bfirId, label));

    /// <summary>For an interface that sends into the subdomain, or that gets frames from it.</summary>
    public EdgeLink LinkOf(Interface port) => _linksByIndex[port.Index];

    private static ulong Key(int bfirId, uint label) => ((ulong)label << 32) | (uint)bfirId;
}
