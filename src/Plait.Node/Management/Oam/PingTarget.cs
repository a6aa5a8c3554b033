using Plait.Engine.Pipeline;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Oam;

/// <summary>Sends one request, with this TTL.</summary>
internal delegate void SendEcho(EchoSender sender, byte ttl, byte[] packet);

/// <summary>
/// One thing that is pinged: a label path, one of its source ports, a DetNet member, or a BIER router.
/// </summary>
/// <param name="Name">Tells it from the others of its command. It is empty if there are none.</param>
/// <param name="Tunnel">The tunnel whose own end the replies are to come to.</param>
/// <param name="Find">Looks it up in the tables in force, and throws if it is gone or cannot send.</param>
internal sealed record PingTarget(string Name, TunnelSettings Tunnel, Func<Fib, SendEcho> Find)
{
    /// <summary>Where replies are sent. No NAT translates it, since it is inside the tunnel.</summary>
    public Address Source => Tunnel.PublicLocal;

    public ReplyMode Mode { get; init; } = ReplyMode.Udp;

    /// <summary>For the Nil FEC.</summary>
    public uint Label { get; init; }

    /// <summary>Whether its path may end beyond the tunnel's far end, at a router that has no route back.</summary>
    public bool IsIndirect { get; init; } = true;

    /// <summary>What to tell the user if it never answers, where that does not prove its path dead.</summary>
    public string? NoReplyHint =>
        IsIndirect
            ? $"either the path is broken, or the router at its end has no route to {Source}: replies come by plain IP, to that address"
            : null;
}

/// <summary>The targets of one command, and what they are part of.</summary>
internal sealed record PingTargets(string Title, PingTarget[] All)
{
    public string FullName(PingTarget target) => target.Name.Length == 0 ? Title : $"{Title}, {target.Name}";

    public string ShortName(PingTarget target) => target.Name.Length == 0 ? Title : target.Name;
}
