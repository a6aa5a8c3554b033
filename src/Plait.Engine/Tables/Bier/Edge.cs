using Plait.Engine.Storage;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>Where multicast enters and leaves a subdomain at this router. A transit router's is empty.</summary>
internal sealed class Edge
{
    private readonly HashIndex _upstream = new();

    public Edge(Subdomain subdomain, OrderedDictionary<string, Interface> interfaces, StateStore state)
    {
        SubdomainSettings settings = subdomain.Settings;

        // Groups with labels are kept apart, since a router that has only joined one would not know the label.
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
                .Select(key => new FlowTable(subdomain, interfaces[key.Interface!], groups[key])),
        ];
        foreach (UpstreamLabel label in settings.Labels)
            _upstream.Set(Key(label.BfirId, label.Label), interfaces[label.Interface].Index);
        OwnFlows = settings.Interface is null ? null : Flows[0];
    }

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

    private static ulong Key(int bfirId, uint label) => ((ulong)label << 32) | (uint)bfirId;
}
