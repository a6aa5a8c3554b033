namespace Plait.Bgp.Messages;

/// <summary>Why a session ends (RFC 4271 section 4.5, RFC 4486).</summary>
internal sealed record Notification(byte Code, byte Subcode, byte[]? Data = null)
{
    public static readonly Notification HoldTimerExpired = new(4, 0),
        Shutdown = new(6, 2),
        Reconfigured = new(6, 6),
        MalformedAttributes = new(3, 1),
        BadMultiprotocol = new(3, 9);

    public byte[] ToBytes() => [Code, Subcode, .. Data ?? []];

    public override string ToString() =>
        (Code, Subcode) switch
        {
            (1, _) => "a message's header is wrong",
            (2, 1) => "the version is not 4",
            (2, 2) => "the AS numbers differ; both ends need the same 'as'",
            (2, 3) => "a router id is 0, or is the other end's too",
            (2, 6) => "the hold time is refused",
            (2, 7) => "the two ends have no VPN address family in common",
            (2, _) => "the OPEN is malformed",
            (3, _) => "an UPDATE is malformed",
            (4, _) => "nothing came within the hold time",
            (5, _) => "a message came out of turn",
            (6, 1) => "there are too many routes",
            (6, 2) => "it is shut down",
            (6, 3) => "it is no longer configured",
            (6, 4) => "it is reset",
            (6, 5) => "the connection is refused",
            (6, 6) => "the configuration has changed",
            _ => "it has ended",
        } + $" (code {Code}/{Subcode})";
}

/// <summary>A fault of the peer's for which the session is reset.</summary>
internal sealed class BgpException(Notification notification, string? detail = null)
    : Exception(detail is null ? notification.ToString() : $"{notification}: {detail}")
{
    public Notification Notification { get; } = notification;
}
