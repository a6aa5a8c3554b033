using Plait.Engine.Core.Tracing;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Core;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// What workers need to put a tunnel's datagrams on the wire, or those of a DetNet member in it, and what they report
/// back to the control thread.
/// </summary>
internal sealed class TunnelSender
{
    public readonly SocketAddress Destination;

    /// <summary>This and the next are the control thread's.</summary>
    public Logged Logged;

    /// <summary>Why it has no path, and why no session.</summary>
    public (string? Path, string? Session) Faults;

    // A member's news is its tunnel's.
    private readonly TunnelSender _whole;
    private readonly bool _wantsGso;
    private volatile PortPool? _ports,
        _fragmentPorts;
    private volatile bool _gsoWorks,
        _isShaped;
    private Errno _error;

    public TunnelSender(Tunnel tunnel, bool namesSource, bool gso)
        : this(tunnel, tunnel.Settings, null)
    {
        NamesSource = namesSource;
        _gsoWorks = _wantsGso = gso;
    }

    public TunnelSender(TunnelSender whole, OutgoingMember member)
        : this(whole.Tunnel, Merge(whole.Settings, member.Settings), whole) => Member = member;

    private TunnelSender(Tunnel tunnel, TunnelSettings settings, TunnelSender? whole)
    {
        Tunnel = tunnel;
        Settings = settings;
        _whole = whole ?? this;
        Destination = new SocketAddress(settings.Remote.Address, settings.RemotePort);
    }

    public Tunnel Tunnel { get; }

    public OutgoingMember? Member { get; }

    /// <summary>The tunnel's, with whatever a member has of its own.</summary>
    public TunnelSettings Settings { get; }

    /// <summary>Whether each message must carry the source address.</summary>
    public bool NamesSource { get; }

    /// <summary>
    /// In place before the tunnel is first up. Those that are replaced stay open until every worker has finished its
    /// turn.
    /// </summary>
    public PortPool? Ports
    {
        get => _ports;
        set => _ports = value;
    }

    /// <summary>The same ports, for the datagrams that go in fragments. Only a narrow tunnel has them.</summary>
    public PortPool? FragmentPorts
    {
        get => _fragmentPorts;
        set => _fragmentPorts = value;
    }

    /// <summary>What the control thread last found of the tunnel's path.</summary>
    public UnderlayPath Path { get; set; }

    /// <summary>Under the kernel path, why the tunnel stays on sockets; null if it does not.</summary>
    public string? KernelObjection { get; set; } = "it is new";

    /// <summary>Whether it is in the control thread's queue of tunnels that lack their sockets.</summary>
    public bool AwaitsRetry { get; set; }

    /// <summary>For a DTLS tunnel that sends, the one socket of its handshakes.</summary>
    public PortPool? Calls { get; set; }

    /// <summary>The largest UDP payload that crosses in one piece.</summary>
    public int PayloadMtu => Tunnel.PayloadMtu + (Settings.Dtls?.Overhead ?? 0);

    /// <summary>The first link that the sockets are bound to, or 0.</summary>
    public int Link { get; set; }

    public bool GsoWorks
    {
        get => _whole._gsoWorks;
        set => _whole._gsoWorks = value;
    }

    public bool IsGsoRefused => _whole._wantsGso && !GsoWorks;

    /// <summary>
    /// Whether its link has a tbf, which cuts a train up and reports success if any piece finds room.
    /// </summary>
    public bool IsShaped
    {
        get => _whole._isShaped;
        set => _whole._isShaped = value;
    }

    /// <summary>The kernel refuses GSO with no checksum.</summary>
    public bool Gso => GsoWorks && !Settings.ZeroChecksum;

    public Outer OuterFrom(ushort sourcePort) =>
        new(
            Settings.Local,
            sourcePort,
            Settings.Remote.Address,
            Settings.RemotePort,
            ZeroChecksum: Settings.ZeroChecksum
        );

    /// <summary>Keeps the first error since the last was taken, and says whether this is it.</summary>
    public bool Report(Errno error) =>
        _whole._error == Errno.None && Interlocked.CompareExchange(ref _whole._error, error, Errno.None) == Errno.None;

    public Errno TakeError() => Interlocked.Exchange(ref _error, Errno.None);

    private static TunnelSettings Merge(TunnelSettings tunnel, OutgoingSettings member) =>
        tunnel with
        {
            Entropy = Entropy.Fixed,
            SourcePort = member.SourcePort,
            RemotePort = member.RemotePort,
            ZeroChecksum = member.ZeroChecksum,
        };
}

/// <summary>What has been logged of a tunnel, so that it is not logged again.</summary>
internal struct Logged
{
    public bool Gso;
    public string? Links;
    public LogThrottle Errors;
    public LogThrottle Ecn;
    public LogThrottle Mtu;
    public LogThrottle BierRefused;
    public LogThrottle BierExpired;
}
