using System.Collections.Immutable;
using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;

namespace Plait.Config.Sections;

/// <summary>
/// The labels that the node receives, which <c>labels</c>, <c>pseudowires</c>, <c>bier</c> and <c>detnet</c> share:
/// each with its <c>from</c>, and none twice.
/// </summary>
internal sealed class IncomingLabels(Named<InterfaceSettings> interfaces, Named<TunnelSettings> tunnels)
{
    // The line that makes each claim.
    private readonly Dictionary<Claim, Place> _claims = [];
    private readonly List<LabelSettings> _entries = [];

    // The labels with no 'from' get one warning, at the first of them.
    private Value? _firstOpen;
    private bool _firstOpenIsMember;
    private int _openCount;

    private enum Scope
    {
        /// <summary>Claimed by a label with no <c>from</c>.</summary>
        EveryTunnel,

        /// <summary>Claimed by a label that is valid from any tunnel of the node's own space.</summary>
        SomeTunnel,
        OneTunnel,
        OneInterface,
    }

    public void Add(Value? number, Value? sources, LabelActionSettings action)
    {
        ImmutableArray<LabelSource>? from = ReadFrom(sources);
        if (number is { } at && at.Label() is { } label && from is not null)
            Add(at, new LabelSettings(label, from.Value, action));
    }

    public void Add(Value at, LabelSettings label)
    {
        ClaimLabel(at, label.Label, label.From);
        _entries.Add(label);
        if (!label.From.IsEmpty || label.Action.Operation == LabelOperation.Bier)
            return;

        _openCount++;
        if (_firstOpen is null)
        {
            _firstOpen = at;
            _firstOpenIsMember = label.Action.Operation == LabelOperation.Service;
        }
    }

    /// <summary>
    /// Adds a VPN's label, whose <c>from</c> has more tunnels than its next hops. It is valid from those by design, and
    /// so draws no warning.
    /// </summary>
    public void AddVpn(Value at, LabelSettings label)
    {
        ClaimLabel(at, label.Label, []);
        _entries.Add(label with { From = [] });
        if (!label.From.IsEmpty)
            _entries.Add(label);
    }

    public bool IsTaken(uint label) => _claims.ContainsKey(new Claim(label, Scope.SomeTunnel));

    /// <summary>Reads the name of a tunnel that receives labels.</summary>
    public string? ReadTunnel(Value? name)
    {
        Entry<TunnelSettings>? tunnel = tunnels.Find(name);
        if (tunnel?.Settings is { } settings && !ReceivesLabels(settings))
            name?.Error(
                $"the tunnel {UserText.Quote(name.Value.Text!)} receives no labels; "
                    + "name one with payload mpls whose direction is both or receive"
            );
        return tunnel?.Name;
    }

    public LabelList Finish()
    {
        if (_firstOpen is { } at && FindOpenLabelWarning() is { } warning)
            at.Warn(warning);
        return new LabelList(_entries);
    }

    /// <summary>
    /// Warns of plain tunnels that DTLS on others has left nothing to reach. For a file with no errors.
    /// </summary>
    public void WarnOfShutOut(SubdomainSettings[] subdomains)
    {
        IReadOnlyList<TunnelSettings> all = tunnels.Settings;
        if (all.All(tunnel => tunnel.Dtls is null))
            return;

        HashSet<LabelSource> named = [.. _entries.SelectMany(entry => entry.From)];
        bool bierIsShut =
            subdomains.Length > 0
            && subdomains.All(subdomain => subdomain.BiftId is null || subdomain.IsProtected(all));
        foreach (TunnelSettings tunnel in all.Where(tunnel => tunnel is { Receives: true, Dtls: null }))
        {
            Value at = tunnels[tunnel.Name].At;
            if (tunnel is { Payload: Payload.Mpls, Deliver: null } && !named.Contains(LabelSource.Tunnel(tunnel.Name)))
                at.Warn(
                    "this tunnel drops all that it receives, "
                        + "since on a node with DTLS a plain one matches only labels that name it; "
                        + "add it to a label's 'from', or give it dtls or 'direction: send'"
                );
            else if (tunnel.Payload == Payload.Bier && bierIsShut)
                at.Warn(
                    "this tunnel drops all that it receives, since no subdomain is open to plain bier tunnels; "
                        + "make it a neighbor, or give it dtls"
                );
        }
    }

    private static bool ReceivesLabels(TunnelSettings tunnel) => tunnel is { Receives: true, Payload: Payload.Mpls };

    private string? FindOpenLabelWarning()
    {
        TunnelSettings[] receivers = [.. tunnels.Settings.Where(ReceivesLabels)];
        string key = _firstOpenIsMember ? "tunnel" : "from";

        bool getsLabels = receivers.Length > 0 || interfaces.Settings.Any(link => link.Mpls);
        if (getsLabels && receivers.All(tunnel => tunnel.HasUpstreamLabels))
            return "nothing can match this label, since upstream labels and an interface's match only entries that "
                + $"name them; add '{key}: NAME'";

        bool hasDtls = tunnels.Settings.Any(tunnel => tunnel.Dtls is not null);
        if (hasDtls && receivers.Length > 0 && receivers.All(tunnel => tunnel.Dtls is null))
            return "nothing can match this label, since on a node with DTLS a plain tunnel matches only entries that "
                + $"name it; add '{key}: NAME'";

        if (interfaces.Settings.Count(link => link.IsTenant) <= 1)
            return null;
        string subject = _openCount == 1 ? "this label is" : $"this label and {_openCount - 1} more are";
        string remedy = _firstOpenIsMember ? "tunnel: NAME" : "from: [TUNNEL, ...]";
        return $"{subject} valid from every tunnel but those that only other tenants use; add '{remedy}'";
    }

    /// <summary>Null if the list has errors.</summary>
    private ImmutableArray<LabelSource>? ReadFrom(Value? value)
    {
        if (value is not { } list)
            return [];

        Value[] items = list.Items();
        if (items.Length == 0)
        {
            list.Error("from is empty, so the label would match nothing; name a tunnel, or remove the key");
            return null;
        }

        LabelSource[] sources = [.. items.Select(ReadSource).OfType<LabelSource>()];
        return sources.Length < items.Length ? null : [.. sources.Distinct()];
    }

    private LabelSource? ReadSource(Value name)
    {
        Entry<InterfaceSettings>? link = interfaces.TryFind(name);
        bool isTunnelToo = link is not null && tunnels.TryFind(name) is not null;
        if (link is null || (isTunnelToo && link.Settings is not { Mpls: true }))
            return ReadTunnel(name) is { } tunnel ? LabelSource.Tunnel(tunnel) : null;

        if (isTunnelToo)
            name.Error($"both a tunnel and an interface are named {UserText.Quote(name.Text!)}; rename one");
        else if (link.Settings is { Mpls: false })
            name.Error(
                $"the interface {UserText.Quote(name.Text!)} switches no labels; "
                    + "name a tunnel, or a tap or ethernet interface with 'mpls: true'"
            );
        return LabelSource.Interface(link.Name);
    }

    private void ClaimLabel(Value at, uint label, ImmutableArray<LabelSource> from)
    {
        var everyTunnel = new Claim(label, Scope.EveryTunnel);
        var someTunnel = new Claim(label, Scope.SomeTunnel);
        bool inOwnSpace = from.IsEmpty || from.Any(UsesOwnSpace);
        Claim[] claims = from.IsEmpty ? [everyTunnel] : [.. from.Select(source => ClaimOf(label, source))];

        Claim[] rivals = claims;
        if (from.IsEmpty)
            rivals = [someTunnel];
        else if (inOwnSpace)
            rivals = [everyTunnel, .. claims];
        foreach (Claim rival in rivals)
        {
            if (_claims.TryGetValue(rival, out Place line))
            {
                at.Error(
                    $"the label {label} is also on {at.LineOf(line)}; "
                        + "remove one, or give each a 'from' with nothing in common"
                );
                return;
            }
        }

        if (inOwnSpace)
            _claims.TryAdd(someTunnel, at.Place);
        foreach (Claim claim in claims)
            _claims[claim] = at.Place;
    }

    private bool UsesOwnSpace(LabelSource source) =>
        source.Kind == LabelSourceKind.Tunnel && tunnels[source.Name].Settings is not { HasUpstreamLabels: true };

    private Claim ClaimOf(uint label, LabelSource source) =>
        source.Kind == LabelSourceKind.Tunnel
            ? new Claim(label, Scope.OneTunnel, tunnels[source.Name].Index)
            : new Claim(label, Scope.OneInterface, interfaces[source.Name].Index);

    // It has an entry's index, since a large table of references would lengthen the collector's pauses.
    private readonly record struct Claim(uint Label, Scope Scope, int Entry = 0);
}
