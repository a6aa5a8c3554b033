namespace Plait.Bgp.Messages;

/// <summary>RFC 4271 section 4.5.</summary>
internal enum ErrorCode : byte
{
    MessageHeader = 1,
    OpenMessage = 2,
    UpdateMessage = 3,
    HoldTimerExpired = 4,
    FiniteStateMachine = 5,
    Cease = 6,
}

/// <summary>RFC 4271 section 6.1.</summary>
internal enum HeaderError : byte
{
    ConnectionNotSynchronized = 1,
    BadMessageLength = 2,
    BadMessageType = 3,
}

/// <summary>RFC 4271 section 6.2, and RFC 5492 section 5.</summary>
internal enum OpenError : byte
{
    Unspecific = 0,
    UnsupportedVersionNumber = 1,
    BadPeerAs = 2,
    BadBgpIdentifier = 3,
    UnsupportedOptionalParameter = 4,
    UnacceptableHoldTime = 6,
    UnsupportedCapability = 7,
}

/// <summary>RFC 4271 section 6.3.</summary>
internal enum UpdateError : byte
{
    MalformedAttributeList = 1,
    UnrecognizedWellKnownAttribute = 2,
    OptionalAttributeError = 9,
    InvalidNetworkField = 10,
}

/// <summary>The state in which a message came out of turn (RFC 6608 section 3).</summary>
internal enum StateMachineError : byte
{
    InOpenSent = 1,
    InOpenConfirm = 2,
    InEstablished = 3,
}

/// <summary>RFC 4486 section 3.</summary>
internal enum CeaseReason : byte
{
    MaximumPrefixesReached = 1,
    AdministrativeShutdown = 2,
    PeerDeconfigured = 3,
    AdministrativeReset = 4,
    ConnectionRejected = 5,
    OtherConfigurationChange = 6,
    ConnectionCollisionResolution = 7,
}

/// <summary>Why a session ends.</summary>
internal sealed record Notification(ErrorCode Code, byte Subcode, byte[]? Data = null)
{
    public static readonly Notification HoldTimerExpired = new(ErrorCode.HoldTimerExpired, 0);
    public static readonly Notification Shutdown = Of(CeaseReason.AdministrativeShutdown);
    public static readonly Notification Deconfigured = Of(CeaseReason.PeerDeconfigured);
    public static readonly Notification Reconfigured = Of(CeaseReason.OtherConfigurationChange);
    public static readonly Notification Collision = Of(CeaseReason.ConnectionCollisionResolution);
    public static readonly Notification MalformedAttributes = Of(UpdateError.MalformedAttributeList);
    public static readonly Notification BadMultiprotocol = Of(UpdateError.OptionalAttributeError);

    /// <summary>Whether it blames what the other end has sent, so that trying again soon would not help.</summary>
    public bool BlamesMessage => Code <= ErrorCode.UpdateMessage;

    /// <summary>Whether an operator has ended the session, so that it is not about to come back.</summary>
    public bool IsFarewell => this == Shutdown || this == Deconfigured;

    private string Words =>
        Code switch
        {
            ErrorCode.MessageHeader => "a message's header is wrong",
            ErrorCode.OpenMessage => Describe((OpenError)Subcode),
            ErrorCode.UpdateMessage => "an UPDATE is malformed",
            ErrorCode.HoldTimerExpired => "nothing came within the hold time",
            ErrorCode.FiniteStateMachine => "a message came out of turn",
            ErrorCode.Cease => Describe((CeaseReason)Subcode),
            _ => "it has ended",
        };

    public static Notification Of(HeaderError error, byte[]? data = null) =>
        new(ErrorCode.MessageHeader, (byte)error, data);

    public static Notification Of(OpenError error, byte[]? data = null) =>
        new(ErrorCode.OpenMessage, (byte)error, data);

    public static Notification Of(UpdateError error, byte[]? data = null) =>
        new(ErrorCode.UpdateMessage, (byte)error, data);

    public static Notification Of(StateMachineError error) => new(ErrorCode.FiniteStateMachine, (byte)error);

    public static Notification Of(CeaseReason reason) => new(ErrorCode.Cease, (byte)reason);

    public static Notification Parse(ReadOnlySpan<byte> body) => new((ErrorCode)body[0], body[1]);

    public byte[] ToBytes() => [(byte)Code, Subcode, .. Data ?? []];

    public override string ToString() => $"{Words} (code {(byte)Code}/{Subcode})";

    private static string Describe(OpenError error) =>
        error switch
        {
            OpenError.UnsupportedVersionNumber => "the version is not 4",
            OpenError.BadPeerAs => "the AS numbers differ; check 'as' at both ends",
            OpenError.BadBgpIdentifier => "a router id is 0, or is the other end's too",
            OpenError.UnacceptableHoldTime => "the hold time is refused",
            OpenError.UnsupportedCapability => "the two ends have no address family in common",
            _ => "the OPEN is malformed",
        };

    private static string Describe(CeaseReason reason) =>
        reason switch
        {
            CeaseReason.MaximumPrefixesReached => "there are too many routes",
            CeaseReason.AdministrativeShutdown => "it is shut down",
            CeaseReason.PeerDeconfigured => "it is no longer configured",
            CeaseReason.AdministrativeReset => "it is reset",
            CeaseReason.ConnectionRejected => "the connection is refused",
            CeaseReason.OtherConfigurationChange => "the configuration has changed",
            CeaseReason.ConnectionCollisionResolution => "another connection has taken its place",
            _ => "it has ended",
        };
}

/// <summary>A fault of the peer's for which the session is reset.</summary>
internal sealed class BgpException(Notification notification, string? detail = null)
    : Exception(detail is null ? notification.ToString() : $"{notification}: {detail}")
{
    public Notification Notification { get; } = notification;
}
