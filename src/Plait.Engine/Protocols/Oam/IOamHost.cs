using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Protocols.Oam;

internal enum OamEvent
{
    Unanswered,
    Answered,
    Down,
    Up,
    FlowsMoved,
    FlowsReturned,
    MtuFound,
    Tripped,
    Closed,
}

/// <summary>What the OAM engine needs of the world outside the tunnels.</summary>
internal interface IOamHost
{
    TimeSpan UnixTime { get; }

    void Tell(Tunnel tunnel, OamEvent news);

    /// <summary>
    /// Sends an echo reply by the host's own routes, from <paramref name="local"/> if there is one. False if it cannot.
    /// </summary>
    bool TryReply(Address? local, Address to, ushort port, ReadOnlySpan<byte> message, TrafficClass marks, bool alert);

    /// <summary>An echo reply has come back inside a tunnel. False if nobody waits for it.</summary>
    bool TryTakeReply(Address from, ReadOnlySpan<byte> message);
}
