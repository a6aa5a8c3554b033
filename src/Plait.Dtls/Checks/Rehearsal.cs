using System.Runtime.InteropServices;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Sessions;
using static Plait.Dtls.OpenSsl.LibCrypto;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.Checks;

/// <summary>A fault that a peer finds in this end's chain.</summary>
/// <param name="Error">OpenSSL's code.</param>
/// <param name="Authority">The subject of the certificate at fault; null if that is this end's own.</param>
/// <param name="IsInCa">Whether that certificate came from <c>ca</c>, and not from <c>certificate</c>.</param>
internal sealed record Objection(VerifyError Error, string? Authority, bool IsInCa);

/// <summary>
/// A handshake in memory with a stand-in for the peer, which has a sound certificate and this end's <c>ca</c> and
/// <c>crl</c>. Which keys and usages work differs between releases of OpenSSL, so it is asked in this way.
/// </summary>
internal sealed unsafe class Rehearsal(Credentials own) : IDisposable
{
    [ThreadStatic]
    private static Rehearsal? s_running;

    // Null where OpenSSL cannot make one. Nothing is then found.
    private readonly Credentials? _standIn = MakeStandIn(own);
    private readonly nint[] _intermediates = own.Intermediates;

    /// <summary>What the stand-in has found so far. It lets each pass, so that it finds them all.</summary>
    public List<Objection> Objections { get; } = [];

    /// <summary>Null if the handshake finishes, and else OpenSSL's reason.</summary>
    public string? Run(bool asClient)
    {
        const int SetMtu = 17,
            Mtu = 1200,
            MaxFlights = 8;
        if (_standIn is null)
            return null;

        s_running = this;
        ERR_clear_error();
        nint near = SSL_new(own.Context),
            far = SSL_new(_standIn.Context);
        nint outward = BIO_new(BIO_s_mem()),
            inward = BIO_new(BIO_s_mem());

        // Each end takes a reference to both buffers.
        _ = BIO_up_ref(outward);
        _ = BIO_up_ref(inward);
        SSL_set_bio(near, inward, outward);
        SSL_set_bio(far, outward, inward);
        SSL_set_verify(near, Verification.RequiresCertificate, &Accept);
        SSL_set_verify(far, Verification.RequiresCertificate, &Note);
        _ = SSL_ctrl(near, SetMtu, Mtu, 0);
        _ = SSL_ctrl(far, SetMtu, Mtu, 0);
        nint client = asClient ? near : far,
            server = asClient ? far : near;
        SSL_set_connect_state(client);
        SSL_set_accept_state(server);

        string? failure = null;
        bool isFinished = false;
        for (int flight = 0; flight < MaxFlights && !isFinished && failure is null; flight++)
            isFinished = Step(flight % 2 == 0 ? client : server, out failure) && flight % 2 == 0;

        SSL_free(near);
        SSL_free(far);
        s_running = null;
        return failure;
    }

    public void Dispose() => _standIn?.Dispose();

    private static bool Step(nint ssl, out string? failure)
    {
        const int WantsToRead = 2;
        ERR_clear_error();
        int result = SSL_do_handshake(ssl);
        failure = result == 1 || SSL_get_error(ssl, result) == WantsToRead ? null : LastError();
        return result == 1;
    }

    private static Credentials? MakeStandIn(Credentials own)
    {
        const int EllipticCurve = 408,
            P256 = 415;
        var standIn = Credentials.Blank();
        nint maker = EVP_PKEY_CTX_new_id(EllipticCurve, 0),
            certificate = X509_new(),
            key = 0;
        bool isMade =
            EVP_PKEY_keygen_init(maker) == 1
            && EVP_PKEY_CTX_set_ec_paramgen_curve_nid(maker, P256) == 1
            && EVP_PKEY_keygen(maker, &key) == 1
            && X509_gmtime_adj(X509_get0_notBefore(certificate), 0) != 0
            && X509_gmtime_adj(X509_get0_notAfter(certificate), 0) != 0
            && X509_set_pubkey(certificate, key) == 1
            && X509_sign(certificate, key, EVP_sha512()) > 0
            && SSL_CTX_use_certificate(standIn.Context, certificate) == 1
            && SSL_CTX_use_PrivateKey(standIn.Context, key) == 1;
        X509_free(certificate);
        EVP_PKEY_free(key);
        EVP_PKEY_CTX_free(maker);
        SSL_CTX_set1_cert_store(standIn.Context, own.Store);
        if (isMade)
            return standIn;
        standIn.Dispose();
        return null;
    }

    [UnmanagedCallersOnly]
    private static int Accept(int passed, nint context) => 1;

    [UnmanagedCallersOnly]
    private static int Note(int passed, nint context)
    {
        if (passed == 0 && !Verification.IsRootOnOwnList(context))
            s_running!.Record(
                X509_STORE_CTX_get_error(context),
                X509_STORE_CTX_get_error_depth(context),
                X509_STORE_CTX_get_current_cert(context)
            );
        return 1;
    }

    private void Record(VerifyError error, int depth, nint certificate)
    {
        bool isInCa = depth > 0 && !_intermediates.Any(intermediate => X509_cmp(intermediate, certificate) == 0);
        Objections.Add(new Objection(error, depth == 0 ? null : NameText(X509_get_subject_name(certificate)), isInCa));
    }
}
