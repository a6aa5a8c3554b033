using System.Collections.Immutable;
using Plait.Model.Settings;

namespace Plait.Node.Components;

internal enum ChangeKind
{
    Added,
    Removed,
    Changed,
}

internal sealed record Change(ChangeKind Kind, string Part, string Detail)
{
    public override string ToString()
    {
        char sign = Kind switch
        {
            ChangeKind.Added => '+',
            ChangeKind.Removed => '-',
            _ => '~',
        };
        return Detail.Length == 0 ? $"{sign} {Part}" : $"{sign} {Part}: {Detail}";
    }
}

/// <summary>
/// How one reading of a file differs from another. Parts are paired by name, and compared key by key.
/// </summary>
internal sealed class ConfigDiff
{
    public const int MaxListed = 10_000;

    /// <summary>The name of the part <c>bgp.tunnel</c>.</summary>
    public const string TemplatePart = "bgp's tunnel";

    private readonly List<Change> _changes = [];
    private readonly NodeConfig _old;
    private readonly NodeConfig _next;

    /// <param name="old">What the node runs.</param>
    /// <param name="next">What it is to run.</param>
    /// <param name="rekeyedParts">The parts whose key files hold something new, which no model shows.</param>
    public ConfigDiff(NodeConfig old, NodeConfig next, IEnumerable<string> rekeyedParts)
    {
        _old = old;
        _next = next;
        CompareParts();
        foreach (string part in rekeyedParts)
            Add(ChangeKind.Changed, part, "the contents of its key files");
        CompareServiceOrder();
        ComparePeers();
        foreach (string vrf in old.Interfaces.Concat(next.Interfaces).Select(link => link.Name).Distinct())
            CompareRoutes(vrf);
        CompareLabels();
    }

    /// <summary>The first <see cref="MaxListed"/>.</summary>
    public IReadOnlyList<Change> Changes => _changes;

    public int Total { get; private set; }

    public static string PartOf(TunnelSettings tunnel) => $"tunnel {tunnel.Name}";

    private static IEnumerable<(string Name, ISettings Settings)> PartsOf(NodeConfig config)
    {
        yield return ("node", config.Node);
        foreach (InterfaceSettings link in config.Interfaces)
            yield return ($"interface {link.Name}", link);
        foreach (TunnelSettings tunnel in config.Tunnels)
            yield return (PartOf(tunnel), tunnel);
        foreach (InterfaceSettings link in config.Interfaces.Where(link => config.Pseudowires.ContainsKey(link.Name)))
            yield return ($"pseudowire {link.Name}", config.Pseudowires[link.Name]);
        foreach (SubdomainSettings subdomain in config.Subdomains)
        {
            string name = $"BIER subdomain {subdomain.Id} of {subdomain.Length} bits";
            yield return (name, subdomain);
            foreach (BierRouterSettings router in subdomain.Routers)
                yield return ($"router {router.Prefix} of {name}", router);
        }

        foreach (ServiceSettings service in config.Services)
            yield return ($"service {service.Name}", service);
        if (config.Node.Bgp is not { } bgp)
            yield break;

        // The templates of one payload are made from the same keys, and differ only in 'local'.
        yield return ("bgp", bgp);
        foreach (TunnelSettings template in bgp.Templates.DistinctBy(template => template.Payload))
            yield return (template.Payload == Payload.Ip ? KeyFileChanges.SoftwirePart : TemplatePart, template);
        foreach (VpnSettings vpn in bgp.Vpns)
            yield return (vpn.IsSoftwire ? "softwire" : $"VPN {vpn.Interface}", vpn);
    }

    private static RouteSettings[] SortedRoutes(NodeConfig config, string vrf)
    {
        RouteSettings[] routes = [.. config.Routes.GetValueOrDefault(vrf, ImmutableArray<RouteSettings>.Empty)];
        Array.Sort(routes, RouteSettings.ComparePrefixes);
        return routes;
    }

    private static List<IlmEntry> SortedLabels(NodeConfig config)
    {
        List<IlmEntry> entries = new(config.Labels.Count);
        foreach (LabelSettings label in config.Labels)
        {
            if (label.From.IsEmpty)
                entries.Add(new IlmEntry(label.Label, null, label.Action));
            foreach (LabelSource source in label.From)
                entries.Add(new IlmEntry(label.Label, source.Name, label.Action));
        }

        entries.Sort(IlmEntry.CompareKeys);
        return entries;
    }

    /// <summary>
    /// Walks two sorted tables, and pairs the rows with the same key. A row that is in only one has null.
    /// </summary>
    private static IEnumerable<(T? Old, T? Next)> Pair<T>(
        IReadOnlyList<T> old,
        IReadOnlyList<T> next,
        Comparison<T> compareKeys
    )
        where T : struct
    {
        int atOld = 0;
        int atNext = 0;
        while (atOld < old.Count && atNext < next.Count)
        {
            int order = compareKeys(old[atOld], next[atNext]);
            if (order < 0)
                yield return (old[atOld++], null);
            else if (order > 0)
                yield return (null, next[atNext++]);
            else
                yield return (old[atOld++], next[atNext++]);
        }

        while (atOld < old.Count)
            yield return (old[atOld++], null);
        while (atNext < next.Count)
            yield return (null, next[atNext++]);
    }

    private void Add(ChangeKind kind, string part, string detail = "")
    {
        if (Total < MaxListed)
            _changes.Add(new Change(kind, part, detail));
        Total++;
    }

    private void CompareParts()
    {
        Dictionary<string, ISettings> unpaired = PartsOf(_old).ToDictionary();
        foreach ((string name, ISettings next) in PartsOf(_next))
        {
            if (unpaired.Remove(name, out ISettings? old))
                CompareKeys(name, old, next);
            else
                Add(ChangeKind.Added, name);
        }

        foreach (string name in unpaired.Keys)
            Add(ChangeKind.Removed, name);
    }

    private void CompareKeys(string part, ISettings old, ISettings next)
    {
        if (old.Equals(next))
            return;

        // Records with equal lists may still be unequal, so the words decide.
        foreach (SettingsKey key in SettingsKey.Of(next))
        {
            string before = SettingsText.Word(key.ValueIn(old));
            string after = SettingsText.Word(key.ValueIn(next));
            if (before != after)
                Add(ChangeKind.Changed, part, $"{key.Name}: {before} -> {after}");
        }
    }

    // The first service that matches takes a packet.
    private void CompareServiceOrder()
    {
        string[] old = [.. _old.Services.Select(service => service.Name)];
        string[] next = [.. _next.Services.Select(service => service.Name)];
        if (!old.Intersect(next).SequenceEqual(next.Intersect(old)))
            Add(ChangeKind.Changed, "detnet", "the order of the services");
    }

    // Those that come and go show under the keys 'reflectors' and 'peers'.
    private void ComparePeers()
    {
        foreach (BgpPeer next in _next.Node.Bgp?.AllPeers ?? [])
        {
            BgpPeer? old = _old.Node.Bgp?.AllPeers.FirstOrDefault(other =>
                other.Address == next.Address && other.Port == next.Port
            );
            if (old is null)
                continue;
            CompareKeys($"{next.Role} {next}", old, next);
            if (!Equals(old.Password, next.Password))
                Add(ChangeKind.Changed, "bgp", $"the password of {next}");
        }
    }

    private void CompareRoutes(string vrf)
    {
        string Part(RouteSettings route) => $"route {route.Prefix} of {vrf}";

        foreach (var pair in Pair(SortedRoutes(_old, vrf), SortedRoutes(_next, vrf), RouteSettings.ComparePrefixes))
        {
            switch (pair)
            {
                case ({ } old, null):
                    Add(ChangeKind.Removed, Part(old));
                    break;
                case (null, { } next):
                    Add(ChangeKind.Added, Part(next), _next.ViaGroups[next.Via].ToString());
                    break;
                case ({ } old, { } next) when !AreEqual(old.Via, next.Via):
                    Add(ChangeKind.Changed, Part(next), $"{_old.ViaGroups[old.Via]} -> {_next.ViaGroups[next.Via]}");
                    break;
            }
        }
    }

    private void CompareLabels()
    {
        foreach (var pair in Pair(SortedLabels(_old), SortedLabels(_next), IlmEntry.CompareKeys))
        {
            switch (pair)
            {
                case ({ } old, null):
                    Add(ChangeKind.Removed, old.Part);
                    break;
                case (null, { } next):
                    Add(ChangeKind.Added, next.Part, next.Action.Describe(_next.ViaGroups));
                    break;
                case ({ } old, { } next) when !AreEqual(old.Action, next.Action):
                    AddChangedAction(next.Part, old.Action, next.Action);
                    break;
            }
        }
    }

    private void AddChangedAction(string part, LabelActionSettings old, LabelActionSettings next)
    {
        string before = old.Describe(_old.ViaGroups);
        string after = next.Describe(_next.ViaGroups);
        if (before != after || next.Interface is not { } link)
        {
            Add(ChangeKind.Changed, part, $"{before} -> {after}");
            return;
        }

        // The words leave out a pseudowire's control word. Where the sending half changes too, that has said so.
        if (
            _old.Pseudowires.GetValueOrDefault(link)?.ControlWord
            != _next.Pseudowires.GetValueOrDefault(link)?.ControlWord
        )
            return;
        bool hasControlWord = next.Operation == LabelOperation.PseudowireWithControlWord;
        Add(ChangeKind.Changed, part, hasControlWord ? "control-word: false -> true" : "control-word: true -> false");
    }

    private bool AreEqual(ViaGroupId old, ViaGroupId next) => _old.ViaGroups.AreEqual(old, _next.ViaGroups, next);

    private bool AreEqual(LabelActionSettings old, LabelActionSettings next) =>
        old with { Via = next.Via } == next
        && (next.Operation != LabelOperation.Forward || AreEqual(old.Via, next.Via));

    /// <summary>A label from one source, or with none, in the node's own space.</summary>
    private readonly record struct IlmEntry(uint Label, string? From, LabelActionSettings Action)
    {
        public string Part => From is null ? $"label {Label}" : $"label {Label} from {From}";

        public static int CompareKeys(IlmEntry x, IlmEntry y) =>
            x.Label == y.Label ? string.CompareOrdinal(x.From, y.From) : x.Label.CompareTo(y.Label);
    }
}
