using Plait.Dtls.OpenSsl;
using static Plait.Dtls.OpenSsl.LibCrypto;

namespace Plait.Dtls.Sessions;

/// <summary>
/// The certificates that a session's peer proved itself with, kept so that new files can judge them again.
/// </summary>
internal sealed class PeerChain(nint verified, Credentials verifiedWith) : IDisposable
{
    private nint _chain = X509_chain_up_ref(verified);

    /// <summary>The credentials that it last passed with. They may have been disposed of since.</summary>
    public Credentials VerifiedWith { get; private set; } = verifiedWith;

    public VerifyError Verify(Credentials credentials)
    {
        VerifyError error = Verification.Verify(credentials, OPENSSL_sk_value(_chain, 0), _chain);
        if (error == VerifyError.Ok)
            VerifiedWith = credentials;
        return error;
    }

    public void Dispose()
    {
        Array.ForEach(Items(_chain), X509_free);
        OPENSSL_sk_free(_chain);
        _chain = 0;
    }
}
