using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Engine.Vpn;

/// <summary>Where a route says to send. What is null is left to the template.</summary>
internal readonly record struct TunnelEnd(Address Address, ushort? Port = null, byte? Dscp = null);

/// <summary>Gives learned tunnels what the engine does not have: sockets, sessions and probes.</summary>
internal interface ITunnelHost
{
    void Added(Tunnel tunnel);

    void Removed(Tunnel tunnel);
}

/// <summary>Keeps a tunnel to each next hop for as long as something holds it.</summary>
internal sealed class LearnedTunnels(Tables tables)
{
    public const int Most = 50_000;

    private readonly Dictionary<Address, List<Tunnel>> _byAddress = [];
    private readonly Dictionary<Tunnel, int> _holds = [];

    // These only receive, so they give way to a learned tunnel, which can answer probes.
    private readonly Dictionary<Prefix, int> _accepted = tables.Tunnels.Where(tunnel => tunnel.Settings.Name.StartsWith(BgpSettings.AcceptPrefix, StringComparison.Ordinal))
        .DistinctBy(tunnel => tunnel.Settings.Remote).ToDictionary(tunnel => tunnel.Settings.Remote, tunnel => tunnel.Index);

    /// <summary>Null while the tables are being made.</summary>
    public ITunnelHost? Host { get; set; }

    /// <summary>The tunnel for this end, or why there can be none.</summary>
    public (Tunnel? Tunnel, string? Problem) Hold(TunnelEnd end)
    {
        if (Array.Find(tables.Templates, one => one.Settings.Local.IsV6 == end.Address.IsV6) is not { Settings: var usual } template)
            return (null, $"'local' has no {end.Address.Family} address");
        if (usual.Dtls is null && end.Port == TunnelSettings.MplsDtlsPort)
            return (null, "its tunnel needs DTLS, and 'tunnel' has none");

        // A pair of addresses has one DTLS session, and no route may talk a protected tunnel into another port.
        (ushort port, byte? dscp) = usual.Dtls is null ? (end.Port ?? usual.RemotePort, usual.Dscp ?? end.Dscp) : (usual.RemotePort, usual.Dscp);
        foreach (Tunnel known in tables.SendingTo(usual.Local, end.Address, port))
        {
            if (known.Index < tables.Tunnels.Length && known is { TakesLabels: true, Settings: var written } && written.RemotePort == port)
                return (known, null);
            if (known.Settings.Dscp == dscp && _holds.TryGetValue(known, out int holds))
            {
                _holds[known] = holds + 1;
                return (known, null);
            }
        }

        return _holds.Count == Most ? (null, $"there are {Most} learned tunnels, which is the limit") : (Add(template, end.Address, port, dscp), null);
    }

    public void Release(Tunnel tunnel)
    {
        if (!_holds.TryGetValue(tunnel, out int holds) || (_holds[tunnel] = holds - 1) > 0)
            return;
        _holds.Remove(tunnel);
        List<Tunnel> siblings = _byAddress[tunnel.Settings.Remote.Address];
        siblings.Remove(tunnel);
        if (siblings.Count == 0)
            _byAddress.Remove(tunnel.Settings.Remote.Address);

        PrefixTable remotes = Remotes(tunnel);
        int heir = siblings is [var first, ..] ? first.Index : AcceptedAt(tunnel);
        if (remotes.Get(tunnel.Settings.Remote) == tunnel.Index)
            _ = heir != PrefixTable.None ? remotes.Set(tunnel.Settings.Remote, heir) : remotes.Remove(tunnel.Settings.Remote);
        tables.Remove(tunnel);
        Host?.Removed(tunnel);
    }

    private Tunnel Add(Tunnel template, Address remote, ushort port, byte? dscp)
    {
        TunnelSettings usual = template.Settings;
        Tunnel tunnel = tables.Add(template, usual with
        {
            Name = BgpSettings.TunnelPrefix + (port == usual.RemotePort ? remote.ToString() : remote.WithPort(port)) + (dscp == usual.Dscp ? "" : $"-dscp-{dscp}"),
            Remote = Prefix.Host(remote),
            RemotePort = port,
            Dscp = dscp,
            Probe = usual.Probe is { SelfPing: { Source.IsAny: true } self } probe ? probe with { SelfPing = self with { Source = remote } } : usual.Probe,
        });
        _holds[tunnel] = 1;
        _byAddress.TryAdd(remote, []);
        _byAddress[remote].Add(tunnel);

        // Workers may meet it only once it is whole.
        Host?.Added(tunnel);
        if (Remotes(tunnel) is var remotes && remotes.Get(tunnel.Settings.Remote) == AcceptedAt(tunnel))
            remotes.Set(tunnel.Settings.Remote, tunnel.Index);
        return tunnel;
    }

    private int AcceptedAt(Tunnel tunnel) => _accepted.GetValueOrDefault(tunnel.Settings.Remote, PrefixTable.None);

    private PrefixTable Remotes(Tunnel tunnel) => tables.Endpoints.First(endpoint => (endpoint.Local, endpoint.Port) == (tunnel.Settings.Local, tunnel.Settings.Port)).Remotes;
}
