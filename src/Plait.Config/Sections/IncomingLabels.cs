using System.Collections.Immutable;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

/// <summary>
/// The labels that the node receives, which <c>labels</c>, <c>pseudowires</c>, <c>bier</c> and <c>detnet</c> share:
/// each with its <c>from</c>, and none twice.
/// </summary>
internal sealed class IncomingLabels(Named<InterfaceSettings> interfaces, Named<TunnelSettings> tunnels)
{
    private const int EveryTunnel = int.MinValue,
        SomeTunnel = int.MinValue + 1;

    // The line that claims a label from one source, from every tunnel of the node's own space, or from any of them at
    // all.
    private readonly Dictionary<(uint Label, int From), int> _claims = [];
    private readonly List<LabelSetting> _entries = [];
    private Value? _firstOpen;
    private bool _firstIsMember;
    private int _open;

    public void Add(Value? number, Value? sources, LabelActionSettings action)
    {
        ImmutableArray<int>? from = ReadFrom(sources);
        if ((uint?)number?.Integer((int)Labels.First, (int)Labels.Last) is { } label && from is not null)
            Add(number!.Value, label, from.Value, action);
    }

    public void Add(Value at, uint label, ImmutableArray<int> from, LabelActionSettings action)
    {
        Claim(at, label, from);
        _entries.Add(new LabelSetting(label, from, action));
        if (from.IsEmpty && action.Operation != LabelOperation.Bier && _open++ == 0)
            (_firstOpen, _firstIsMember) = (at, action.Operation == LabelOperation.Service);
    }

    /// <summary>
    /// A VPN's label is valid from its next hops by design, and so draws no warning. <paramref name="from"/> has more
    /// tunnels.
    /// </summary>
    public void AddVpn(Value at, uint label, ImmutableArray<int> from, LabelActionSettings action)
    {
        Claim(at, label, []);
        _entries.Add(new LabelSetting(label, [], action));
        if (!from.IsEmpty)
            _entries.Add(new LabelSetting(label, from, action));
    }

    public bool IsTaken(uint label) => _claims.ContainsKey((label, SomeTunnel));

    public int? ReadTunnel(Value name)
    {
        int? index = tunnels.Find(name);
        if (index is not null && tunnels[index.Value] is { Receives: false } or { Payload: not Payload.Mpls })
            name.Error(
                $"the tunnel {UserText.Quote(name.Text!)} receives no labels; name one with payload mpls whose direction is both or receive"
            );
        return index;
    }

    public IReadOnlyList<LabelSetting> Finish()
    {
        int tenants = interfaces.Settings.Count(one => one.IsTenant);
        TunnelSettings[] receivers =
        [
            .. tunnels.Settings.Where(tunnel => tunnel is { Receives: true, Payload: Payload.Mpls }),
        ];
        if (
            receivers.All(tunnel => tunnel.HasUpstreamLabels)
            && (receivers.Length > 0 || interfaces.Settings.Any(one => one.Mpls))
        )
            _firstOpen?.Warn(
                $"nothing can match this label, since upstream labels and an interface's match only entries that name them; add '{(_firstIsMember ? "tunnel" : "from")}: NAME'"
            );
        else if (
            tunnels.Settings.Any(tunnel => tunnel.Dtls is not null)
            && receivers.Length > 0
            && receivers.All(tunnel => tunnel.Dtls is null)
        )
            _firstOpen?.Warn(
                $"nothing can match this label, since on a node with DTLS a plain tunnel matches only entries that name it; add '{(_firstIsMember ? "tunnel" : "from")}: NAME'"
            );
        else if (tenants > 1)
            _firstOpen?.Warn(
                $"{(_open == 1 ? "this label is" : $"this label and {_open - 1} more are")} valid from every tunnel but those that only other tenants use; add '{(_firstIsMember ? "tunnel: NAME" : "from: [TUNNEL, ...]")}'"
            );
        return _entries;
    }

    /// <summary>
    /// Warns of plain tunnels that DTLS on others has left nothing to reach. For a file with no errors.
    /// </summary>
    public void WarnOfShutOut(SubdomainSettings[] subdomains)
    {
        IReadOnlyList<TunnelSettings> all = tunnels.Settings;
        if (all.All(tunnel => tunnel.Dtls is null))
            return;

        HashSet<int> named = [.. _entries.SelectMany(entry => entry.From)];
        bool bierIsShut =
            subdomains.Length > 0
            && subdomains.All(subdomain => subdomain.BiftId is null || subdomain.IsProtected(all));
        foreach (
            (int index, TunnelSettings tunnel) in all.Index().Where(one => one.Item is { Receives: true, Dtls: null })
        )
        {
            if (tunnel is { Payload: Payload.Mpls, Deliver: null } && !named.Contains(index))
                tunnels.Warn(
                    index,
                    "this tunnel drops all that it receives, since on a node with DTLS a plain one matches only labels that name it; add it to a label's 'from', or give it dtls or 'direction: send'"
                );
            else if (tunnel.Payload == Payload.Bier && bierIsShut)
                tunnels.Warn(
                    index,
                    "this tunnel drops all that it receives, since no subdomain is open to plain bier tunnels; make it a neighbor, or give it dtls"
                );
        }
    }

    private ImmutableArray<int>? ReadFrom(Value? value)
    {
        if (value is not { } list)
            return [];

        Value[] items = list.Items();
        if (items.Length == 0)
            list.Error("from is empty, so the label would match nothing; name a tunnel, or remove the key");
        int?[] from = Array.ConvertAll(items, ReadSource);
        return from.Length == 0 || from.Contains(null) ? null : [.. from.OfType<int>().Distinct()];
    }

    private int? ReadSource(Value name)
    {
        if (
            interfaces.TryFind(name) is { } link
            && (tunnels.TryFind(name) is null || interfaces[link] is { Mpls: true })
        )
        {
            if (tunnels.TryFind(name) is not null)
                name.Error($"both a tunnel and an interface are named {UserText.Quote(name.Text!)}; rename one");
            else if (interfaces[link] is { Mpls: false })
                name.Error(
                    $"the interface {UserText.Quote(name.Text!)} switches no labels; name a tunnel, or a tap or ethernet interface with 'mpls: true'"
                );
            return ~link;
        }

        return ReadTunnel(name);
    }

    private void Claim(Value at, uint label, ImmutableArray<int> from)
    {
        bool inOwnSpace =
            from.IsEmpty || from.Any(source => source >= 0 && tunnels[source] is not { HasUpstreamLabels: true });
        int[] rivals =
            from.IsEmpty ? [SomeTunnel]
            : inOwnSpace ? [EveryTunnel, .. from]
            : [.. from];
        foreach (int rival in rivals)
        {
            if (_claims.TryGetValue((label, rival), out int line))
            {
                at.Error(
                    $"the label {label} is also on line {line}; remove one, or give each a 'from' with nothing in common"
                );
                return;
            }
        }

        if (inOwnSpace)
            _claims.TryAdd((label, SomeTunnel), at.Place.Line);
        foreach (int source in from.IsEmpty ? [EveryTunnel] : from)
            _claims[(label, source)] = at.Place.Line;
    }
}
