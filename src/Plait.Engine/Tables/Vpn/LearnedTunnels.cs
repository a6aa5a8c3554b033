using Plait.Engine.Storage;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Vpn;

/// <summary>Keeps a tunnel to each next hop for as long as something holds it.</summary>
internal sealed class LearnedTunnels(Fib fib)
{
    public const int Most = 50_000;

    private readonly Dictionary<(Address Remote, Payload Payload), List<Tunnel>> _siblings = [];
    private readonly Dictionary<Tunnel, int> _holds = [];

    // For a tunnel of the file that does not hear its next hop, the learned one that does.
    private readonly Dictionary<Tunnel, Tunnel> _waysBack = [];

    // What the endpoint had for an address before a learned tunnel took it: an entry of 'accept', or a tunnel that only
    // sends.
    private readonly Dictionary<(Address Remote, Payload Payload), int> _displaced = [];

    /// <summary>Empty until the snapshot is in force.</summary>
    public List<IFibListener> Listeners { get; set; } = [];

    /// <summary>The tunnel for this end, or why there can be none.</summary>
    public (Tunnel? Tunnel, string? Problem) Hold(TunnelEnd end)
    {
        if (
            Array.Find(fib.Templates, candidate =>
                candidate.Settings.Local.IsV6 == end.Address.IsV6 && candidate.Settings.Payload == end.Payload
            )
            is not { Settings: var usual } template
        )
            return (null, $"'local' has no {end.Address.Family} address");
        if (usual.Dtls is null && end.Port == TunnelSettings.MplsDtlsPort)
            return (null, "its tunnel needs DTLS, and 'tunnel' has none");

        // A pair of addresses has one DTLS session, and no route may talk a protected tunnel into another port.
        ushort port = usual.Dtls is null ? end.Port ?? usual.RemotePort : usual.RemotePort;
        byte? dscp = usual.Dtls is null ? usual.Dscp ?? end.Dscp : usual.Dscp;
        foreach (Tunnel known in fib.SendingTo(usual.Local, end.Address, port))
        {
            if (IsInFile(known) && known.Settings.Payload == end.Payload && known.Settings.RemotePort == port)
                return (HoldWritten(known, template), null);
            if (
                (known.Settings.Dscp, known.Settings.Payload) == (dscp, end.Payload)
                && _holds.TryGetValue(known, out int holds)
            )
            {
                _holds[known] = holds + 1;
                return (known, null);
            }
        }

        if (_holds.Count >= Most)
            return (null, $"there are {Most} learned tunnels, which is the limit");
        string name = port == usual.RemotePort ? end.Address.ToString() : end.Address.WithPort(port);
        return (
            Add(
                template,
                usual with
                {
                    Name = PrefixOfNames(template) + name + (dscp == usual.Dscp ? "" : $"-dscp-{dscp}"),
                    Remote = Prefix.Host(end.Address),
                    RemotePort = port,
                    Dscp = dscp,
                    Probe = BgpSettings.ProbeToward(usual, end.Address),
                }
            ),
            null
        );
    }

    public void Release(Tunnel held)
    {
        Tunnel tunnel = _waysBack.GetValueOrDefault(held, held);
        if (!_holds.TryGetValue(tunnel, out int holds) || (_holds[tunnel] = holds - 1) > 0)
            return;
        _holds.Remove(tunnel);
        _waysBack.Remove(held);

        Prefix remote = tunnel.Settings.Remote;
        (Address, Payload) key = (remote.Address, tunnel.Settings.Payload);
        List<Tunnel> siblings = _siblings[key];
        siblings.Remove(tunnel);
        if (siblings.Count == 0)
            _siblings.Remove(key);

        LpmTrie remotes = Remotes(tunnel);
        if (remotes.Get(remote) == tunnel.Index)
        {
            if (siblings is [var heir, ..])
                remotes.Set(remote, heir.Index);
            else if (_displaced.Remove(key, out int displaced))
                remotes.Set(remote, displaced);
            else
                remotes.Remove(remote);
        }

        fib.Remove(tunnel);
        Listeners.ForEach(listener => listener.TunnelRemoved(tunnel));
    }

    private static string PrefixOfNames(Tunnel template) =>
        template.Settings.Payload == Payload.Ip ? BgpSettings.SoftwirePrefix : BgpSettings.TunnelPrefix;

    private bool IsInFile(Tunnel tunnel) => tunnel.Index < fib.Tunnels.Length;

    private Tunnel HoldWritten(Tunnel written, Tunnel template)
    {
        Prefix remote = written.Settings.Remote;
        if (_waysBack.TryGetValue(written, out Tunnel? wayBack))
        {
            _holds[wayBack]++;
        }
        else if (!IsHeardByFile(Remotes(template).Get(remote)))
        {
            _waysBack[written] = Add(
                template,
                template.Settings with
                {
                    Name = $"{PrefixOfNames(template)}{remote.Address}-to-{written.Settings.Name}",
                    Remote = remote,
                    Direction = Direction.Receive,
                    Probe = null,
                    Breaker = null,
                }
            );
        }

        return written;
    }

    /// <summary>
    /// Whether an endpoint's entry is a tunnel of the file that receives. Those of <c>accept</c> cannot answer probes,
    /// so they give way.
    /// </summary>
    private bool IsHeardByFile(int entry) =>
        entry != LpmTrie.None
        && fib.TunnelAt(entry) is { Settings.Receives: true } tunnel
        && IsInFile(tunnel)
        && !BgpSettings.IsAccepting(tunnel.Settings);

    private Tunnel Add(Tunnel template, TunnelSettings settings)
    {
        (Address, Payload) key = (settings.Remote.Address, settings.Payload);
        Tunnel tunnel = fib.Add(template, settings);
        _holds[tunnel] = 1;
        bool isFirst = _siblings.TryAdd(key, []);
        _siblings[key].Add(tunnel);

        // Workers may meet it only once it is whole.
        Listeners.ForEach(listener => listener.TunnelAdded(tunnel));
        LpmTrie remotes = Remotes(tunnel);
        if (
            isFirst
            && !IsHeardByFile(remotes.Get(settings.Remote))
            && remotes.Set(settings.Remote, tunnel.Index) is var before and not LpmTrie.None
        )
            _displaced[key] = before;
        return tunnel;
    }

    private LpmTrie Remotes(Tunnel tunnel) =>
        fib
            .Endpoints.First(endpoint =>
                endpoint.Local == tunnel.Settings.Local && endpoint.Port == tunnel.Settings.Port
            )
            .Remotes;
}
