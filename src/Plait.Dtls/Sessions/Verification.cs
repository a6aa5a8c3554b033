using System.Runtime.InteropServices;
using Plait.Dtls.OpenSsl;
using static Plait.Dtls.OpenSsl.LibCrypto;

namespace Plait.Dtls.Sessions;

/// <summary>Which of the faults that OpenSSL finds in a peer's chain count.</summary>
internal static unsafe class Verification
{
    /// <summary>SSL_VERIFY_PEER and SSL_VERIFY_FAIL_IF_NO_PEER_CERT.</summary>
    public const int RequiresCertificate = 1 | 2;

    /// <summary>
    /// The peer's issuer must have a sound list. Those of higher authorities are optional, but what they revoke counts.
    /// </summary>
    [UnmanagedCallersOnly]
    public static int ForHandshake(int passed, nint context) =>
        Judge(passed, context, needsList: X509_STORE_CTX_get_error_depth(context) == 0);

    /// <summary>
    /// Verifies a certificate outside any handshake. A list that is missing or stale is no fault here.
    /// </summary>
    public static VerifyError Verify(Credentials credentials, nint certificate, nint intermediates)
    {
        nint context = X509_STORE_CTX_new();
        try
        {
            if (context == 0 || X509_STORE_CTX_init(context, credentials.Store, certificate, intermediates) != 1)
                return VerifyError.Unspecified;
            X509_VERIFY_PARAM_set_auth_level(
                X509_STORE_CTX_get0_param(context),
                LibSsl.SSL_CTX_get_security_level(credentials.Context)
            );
            X509_STORE_CTX_set_verify_cb(context, &ForSession);
            if (X509_verify_cert(context) == 1)
                return VerifyError.Ok;
            return X509_STORE_CTX_get_error(context) is not VerifyError.Ok and var error
                ? error
                : VerifyError.Unspecified;
        }
        finally
        {
            X509_STORE_CTX_free(context);
        }
    }

    /// <summary>
    /// A root is trusted for being in <c>ca</c>. If its own list has its serial number, that means a certificate that
    /// it issued.
    /// </summary>
    public static bool IsRootOnOwnList(nint context)
    {
        int depth = X509_STORE_CTX_get_error_depth(context);
        bool isRoot =
            depth > 0 && X509_self_signed(OPENSSL_sk_value(X509_STORE_CTX_get0_chain(context), depth), 0) == 1;
        return isRoot && X509_STORE_CTX_get_error(context) == VerifyError.CertRevoked;
    }

    [UnmanagedCallersOnly]
    private static int ForSession(int passed, nint context) => Judge(passed, context, needsList: false);

    private static int Judge(int passed, nint context, bool needsList)
    {
        if (passed == 1)
            return 1;
        bool isExcused = (X509_STORE_CTX_get_error(context).IsOfList() && !needsList) || IsRootOnOwnList(context);
        if (!isExcused)
            return 0;

        // Otherwise libssl would give it as the cause of any later failure.
        X509_STORE_CTX_set_error(context, VerifyError.Ok);
        return 1;
    }
}
