using Plait.Model.Settings;

namespace Plait.Dtls.OpenSsl;

/// <summary>
/// Why a handshake failed, in words that say what to look at. None holds anything that the peer sent.
/// </summary>
internal static class Failures
{
    public const string WrongKey = "the two ends have different keys; compare their psk-file";
    public const string NoKeyAnswered =
        "the peer has taken none of the keys, and did not answer to some; compare the two ends' psk-file";
    public const string NoAnswer =
        "the peer does not answer; check that it runs, that its tunnel has dtls too and this end's local address as its remote, and the firewalls between";
    public const string Reflected =
        "this node's own handshake came back to it; check that remote is not this host, and that nothing reflects its packets";
    public const string WentSilent = "the peer stopped answering in the middle of the handshake";

    public static string Explain(VerifyError error, string reason, DtlsSettings settings)
    {
        if (error is VerifyError.HostnameMismatch or VerifyError.IpAddressMismatch)
            return $"the peer's certificate has the wrong name: {settings.PeerName} is not among its alternative names";
        if (error.IsOfList())
            return $"the peer's certificate cannot be checked against {settings.Crl}: {error.Describe()}";
        if (error != VerifyError.Ok)
            return $"the peer's certificate is refused: {error.Describe()}";

        return reason.Split("alert ") switch
        {
            [_, "bad record mac" or "decrypt error"] when settings.PskFile is not null => WrongKey,
            [_, "unknown psk identity"] or ["psk identity not found"] =>
                "the two ends have different values of psk-identity",
            ["no shared cipher"] =>
                "the two ends have no cipher suite in common; both need a shared key, or both certificates",
            [_, "handshake failure"] =>
                "the peer refused this end: handshake failure; both need a shared key, or both certificates",
            [_, "certificate expired"] =>
                "the peer refused this end: certificate expired; if none has, the peer's crl has run out",
            [_, var alert] => $"the peer refused this end: {alert}",
            _ => $"the handshake failed: {reason}",
        };
    }
}
