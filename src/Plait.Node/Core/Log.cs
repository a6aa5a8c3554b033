using Microsoft.Extensions.Logging;
using Plait.Wire;

namespace Plait.Node.Core;

/// <summary>
/// Every line that a node logs. Workers log nothing themselves: they leave that to the control thread.
/// </summary>
internal static partial class Log
{
    [LoggerMessage(LogLevel.Information, "node {Name} forwards with {Workers} worker(s)")]
    public static partial void Started(this ILogger log, string name, int workers);

    [LoggerMessage(LogLevel.Information, "the kernel forwards what it can, ahead of the host's firewall")]
    public static partial void KernelPathStarted(this ILogger log);

    [LoggerMessage(LogLevel.Warning, "the node forwards on sockets: {Reason}")]
    public static partial void KernelPathRefused(this ILogger log, string reason);

    [LoggerMessage(LogLevel.Warning, "the kernel's tables are full, so some learned or BIER routes stay on sockets")]
    public static partial void KernelTablesFull(this ILogger log);

    [LoggerMessage(LogLevel.Information, "tunnel {Tunnel} is up")]
    public static partial void TunnelUp(this ILogger log, string tunnel);

    [LoggerMessage(LogLevel.Warning, "tunnel {Tunnel} is down: {Reason}")]
    public static partial void TunnelDown(this ILogger log, string tunnel, string reason);

    [LoggerMessage(
        LogLevel.Information,
        "tunnel {Tunnel} is bound to {Device}, since the route to {Remote} leads back into this node"
    )]
    public static partial void TunnelPinned(this ILogger log, string tunnel, string device, Address remote);

    [LoggerMessage(
        LogLevel.Warning,
        "strict reverse-path filtering will drop what tunnel {Tunnel} receives; set net.ipv4.conf.{Device}.rp_filter to 2"
    )]
    public static partial void StrictReversePath(this ILogger log, string tunnel, string device);

    [LoggerMessage(LogLevel.Warning, "tunnel {Tunnel} cannot send: {Error}")]
    public static partial void SendFailed(this ILogger log, string tunnel, string error);

    [LoggerMessage(LogLevel.Warning, "the kernel refuses {Offloads} for {Owner}, which takes the plain path instead")]
    public static partial void OffloadRefused(this ILogger log, string offloads, string owner);

    [LoggerMessage(LogLevel.Information, "{Count} source port(s) on {Address} are in use, so their flows take others")]
    public static partial void PortsBusy(this ILogger log, int count, Address address);

    [LoggerMessage(
        LogLevel.Warning,
        "interface {Interface} has the MTU of 1280 that IPv6 needs, but its tunnels carry only {Room} bytes; larger IPv6 packets go in fragments, except by BIER, which needs a shorter bit string"
    )]
    public static partial void MtuRaised(this ILogger log, string @interface, int room);

    [LoggerMessage(LogLevel.Information, "tunnel {Tunnel} has a path MTU of {Mtu}")]
    public static partial void MtuLearned(this ILogger log, string tunnel, int mtu);

    [LoggerMessage(
        LogLevel.Warning,
        "tunnel {Tunnel} has a path MTU of {Mtu}, which leaves less than the 1280 bytes that IPv6 needs; IPv6 packets that do not fit go in fragments, which is slower"
    )]
    public static partial void MtuTooSmallForIpv6(this ILogger log, string tunnel, int mtu);

    [LoggerMessage(
        LogLevel.Warning,
        "tunnel {Tunnel} receives ECN marks that do not fit the packets inside (RFC 6040 section 4.2); 'log-ecn: false' silences this"
    )]
    public static partial void EcnAnomaly(this ILogger log, string tunnel);

    [LoggerMessage(
        LogLevel.Warning,
        "interface {Interface} has an MTU of {Mtu}, but its tunnels carry only {Room} in a frame; lower the hosts' MTU, or unless it is BIER, give the tunnel 'fragment: true'"
    )]
    public static partial void FramesTooLarge(this ILogger log, string @interface, int mtu, int room);

    [LoggerMessage(LogLevel.Warning, "next hop {Address} on {Interface} is down: {Reason}")]
    public static partial void NeighborDown(this ILogger log, Address address, string @interface, string reason);

    [LoggerMessage(LogLevel.Warning, "the device of interface {Interface} was deleted, and is set up again")]
    public static partial void InterfaceReplaced(this ILogger log, string @interface);

    [LoggerMessage(
        LogLevel.Warning,
        "interface {Interface} had lost {Count} of its addresses and routes, which are put back"
    )]
    public static partial void InterfaceMended(this ILogger log, string @interface, int count);

    [LoggerMessage(LogLevel.Warning, "interface {Interface} is down: {Reason}")]
    public static partial void InterfaceDown(this ILogger log, string @interface, string reason);

    [LoggerMessage(LogLevel.Information, "interface {Interface} is up")]
    public static partial void InterfaceUp(this ILogger log, string @interface);

    [LoggerMessage(LogLevel.Error, "{Problem}. The node keeps trying")]
    public static partial void InterfaceBroken(this ILogger log, string problem);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service}: the member with {Member} is silent, or lags by more than the 'history'; packets come only by the other members"
    )]
    public static partial void MemberSilent(this ILogger log, string service, string member);

    [LoggerMessage(LogLevel.Information, "service {Service}: the member with {Member} is up again")]
    public static partial void MemberUp(this ILogger log, string service, string member);

    [LoggerMessage(
        LogLevel.Warning,
        "on interface {Interface}, DetNet waits in one queue with other traffic, since plait {Error}; grant it CAP_BPF"
    )]
    public static partial void NotSteered(this ILogger log, string @interface, string error);

    [LoggerMessage(
        LogLevel.Warning,
        "tunnel {Tunnel} receives BIER packets with a wrong version, length or proto; 'plait show' counts each"
    )]
    public static partial void BierRefused(this ILogger log, string tunnel);

    [LoggerMessage(
        LogLevel.Warning,
        "tunnel {Tunnel} receives BIER packets whose TTL has run out; look for a loop in the routers' 'neighbors'"
    )]
    public static partial void BierExpired(this ILogger log, string tunnel);

    [LoggerMessage(LogLevel.Warning, "tunnel {Tunnel}, DTLS: {Why}")]
    public static partial void DtlsFailed(this ILogger log, string tunnel, string why);

    [LoggerMessage(
        LogLevel.Warning,
        "UDP port {Port} on {Address} is in use, so the DTLS tunnels that send from there will not hear when their far ends restart"
    )]
    public static partial void DeafToHints(this ILogger log, ushort port, Address address);

    [LoggerMessage(
        LogLevel.Information,
        "tunnel {Tunnel} has other keys; a session whose key is gone ends when it is replaced, or in 10 minutes"
    )]
    public static partial void KeysChanged(this ILogger log, string tunnel);

    [LoggerMessage(LogLevel.Information, "reloaded, with {Changes} change(s)")]
    public static partial void Reloaded(this ILogger log, int changes);

    [LoggerMessage(LogLevel.Error, "not reloaded, so all stays as it was: {Why}")]
    public static partial void NotReloaded(this ILogger log, string why);

    [LoggerMessage("{Diagnostic}")]
    public static partial void FileDiagnostic(this ILogger log, LogLevel level, string diagnostic);

    [LoggerMessage(LogLevel.Warning, "a late step of a reload failed: {Why}")]
    public static partial void StepFailed(this ILogger log, string why);

    [LoggerMessage(
        LogLevel.Warning,
        "the far end of tunnel {Tunnel} has never answered a probe, so its paths are not watched; if it is not Plait, use 'self-ping'"
    )]
    public static partial void ProbesUnanswered(this ILogger log, string tunnel);

    [LoggerMessage(LogLevel.Information, "the far end of tunnel {Tunnel} answers probes")]
    public static partial void ProbesAnswered(this ILogger log, string tunnel);

    [LoggerMessage(
        LogLevel.Warning,
        "tunnel {Tunnel} has moved flows off failing paths: {Dead} source port(s) are dead, and {Lossy} lossy"
    )]
    public static partial void FlowsMoved(this ILogger log, string tunnel, int dead, int lossy);

    [LoggerMessage(LogLevel.Information, "tunnel {Tunnel} has moved flows back to paths that work again")]
    public static partial void FlowsReturned(this ILogger log, string tunnel);

    [LoggerMessage(LogLevel.Error, "tunnel {Tunnel} is stopped, as {Cause}; 'plait reset' closes it")]
    public static partial void Tripped(this ILogger log, string tunnel, string cause);

    [LoggerMessage(LogLevel.Information, "the circuit breaker of tunnel {Tunnel} is closed again")]
    public static partial void BreakerClosed(this ILogger log, string tunnel);

    [LoggerMessage(LogLevel.Information, "the BGP session with {Reflector} is established")]
    public static partial void SessionUp(this ILogger log, string reflector);

    [LoggerMessage(LogLevel.Warning, "the BGP session with {Reflector} is down: {Why}")]
    public static partial void SessionDown(this ILogger log, string reflector, string why);

    [LoggerMessage(LogLevel.Warning, "BGP with {Reflector}: {Why}")]
    public static partial void SessionTrouble(this ILogger log, string reflector, string why);

    [LoggerMessage(
        LogLevel.Error,
        "routes are refused, since the limit of {Limit} is reached, or that of 4096 to one prefix; raise 'max-routes' or the memory limit, or import fewer"
    )]
    public static partial void RoutesRefused(this ILogger log, int limit);

    [LoggerMessage(
        LogLevel.Error,
        "VPN {Interface} refuses new routes of the kernel's, since it redistributes {Limit}; raise its 'max-routes', or narrow 'prefixes'"
    )]
    public static partial void RedistributionFull(this ILogger log, string @interface, int limit);

    [LoggerMessage(LogLevel.Error, "VPN {Interface} cannot follow the kernel's routes: {Error}")]
    public static partial void CannotRedistribute(this ILogger log, string @interface, string error);

    [LoggerMessage(LogLevel.Warning, "interface {Interface} lacks some learned routes in the kernel: {Error}")]
    public static partial void RoutesNotInstalled(this ILogger log, string @interface, string error);

    [LoggerMessage(
        LogLevel.Warning,
        "VPN {Interface} cannot reach {Prefix}, as the tunnels of all its routes are down; 'plait show' lists any others"
    )]
    public static partial void PrefixUnreachable(this ILogger log, string @interface, Prefix prefix);

    [LoggerMessage(
        LogLevel.Warning,
        "VPN {Interface} has a conflict: the routes to {Prefix} from {Chosen} and {Other} have no route target in common, so only the first is used"
    )]
    public static partial void RouteConflict(
        this ILogger log,
        string @interface,
        Prefix prefix,
        Address chosen,
        Address other
    );

    [LoggerMessage(
        LogLevel.Warning,
        "tunnel {Tunnel} is in the clear, though BGP reaches its far end {NextHop} with DTLS; give it dtls, or remove it"
    )]
    public static partial void TunnelInTheClear(this ILogger log, string tunnel, Address nextHop);
}
