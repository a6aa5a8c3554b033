using System.Runtime.InteropServices;
using System.Text;
using Plait.Engine.Tunnels;
using static Plait.Dtls.OpenSsl.LibCrypto;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.OpenSsl;

/// <summary>An OpenSSL context with a tunnel's key files, as they were when it was made. Its handshakes keep it alive.</summary>
internal sealed unsafe class Credentials : IDisposable
{
    // Each has forward secrecy, and a cipher that RecordCipher frames. ECDHE with a shared key has no other AEAD.
    private const string KeySuites = "ECDHE-PSK-CHACHA20-POLY1305";
    private const string CertificateSuites = "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-RSA-AES256-GCM-SHA384:"
        + "ECDHE-ECDSA-CHACHA20-POLY1305:ECDHE-RSA-CHACHA20-POLY1305";

    private const int Pem = 1;

    private Credentials(nint context) => Context = context;

    public nint Context { get; }

    public byte[] Identity { get; private set; } = [];

    public byte[] Psk { get; private set; } = [];

    /// <summary>Throws a <see cref="DtlsException"/> that names the file at fault.</summary>
    public static Credentials Load(DtlsSettings settings)
    {
        if (!NativeLibrary.TryLoad(LibSsl.Library, out _))
            throw new DtlsException($"it needs OpenSSL 3, and {LibSsl.Library} cannot be loaded; install it (on Debian, the package libssl3)");

        ERR_clear_error();
        var credentials = new Credentials(SSL_CTX_new(DTLS_method()));
        try
        {
            credentials.Restrict(settings.PskFile is null ? CertificateSuites : KeySuites);
            if (settings.PskFile is null)
                credentials.LoadCertificates(settings);
            else
                credentials.LoadKey(settings);
            return credentials;
        }
        catch (DtlsException)
        {
            credentials.Dispose();
            throw;
        }
    }

    /// <summary>What OpenSSL finds wrong with these files. Null also where there is no OpenSSL to ask. What only a peer would refuse is a warning.</summary>
    public static string? Vet(DtlsSettings settings, Action<string> warn)
    {
        try
        {
            using Credentials? credentials = NativeLibrary.TryLoad(LibSsl.Library, out _) ? Load(settings) : null;
            if (credentials is not null && SSL_CTX_get0_certificate(credentials.Context) is not 0 and var certificate)
                Inspect(certificate, settings.Certificate!, warn);
            return null;
        }
        catch (DtlsException e)
        {
            return e.Message;
        }
    }

    public void Dispose() => SSL_CTX_free(Context);

    private static void Inspect(nint certificate, string path, Action<string> warn)
    {
        const int AlternativeNames = 85;
        if (X509_cmp_current_time(X509_get0_notAfter(certificate)) < 0)
            warn($"{path} has expired, so peers will refuse it; renew it");
        if (X509_cmp_current_time(X509_get0_notBefore(certificate)) > 0)
            warn($"{path} is not valid yet, so peers will refuse it; check the clocks here and where it was issued");
        if (X509_get_ext_by_NID(certificate, AlternativeNames, -1) < 0)
            warn($"{path} has no subject alternative name, so it matches no peer-name; issue it with '-addext subjectAltName=DNS:NAME'");
    }

    private static void Check(bool works, string what)
    {
        if (!works)
            throw new DtlsException($"{what} ({LastError()})");
    }

    // With none, OpenSSL would ask on the terminal.
    [UnmanagedCallersOnly]
    private static int NoPassword(byte* password, int size, int writes, nint data) => -1;

    private void Restrict(string suites)
    {
        const int CacheMode = 44, LeastVersion = 123, MostVersion = 124, Dtls12 = 0xfefd;
        const ulong NoQueryMtu = 1 << 12, NoTicket = 1 << 14, NoCompression = 1 << 17, OwnPreference = 1 << 22, NoRenegotiation = 1 << 30;
        Check(Context != 0 && SSL_CTX_set_cipher_list(Context, suites) == 1, "this OpenSSL has none of the cipher suites that Plait uses");
        Check(SSL_CTX_ctrl(Context, LeastVersion, Dtls12, 0) == 1 && SSL_CTX_ctrl(Context, MostVersion, Dtls12, 0) == 1, "this OpenSSL has no DTLS 1.2");

        // A resumed handshake ends with the client's flight, which it might have to send again under a number that data has used.
        _ = SSL_CTX_ctrl(Context, CacheMode, 0, 0);
        _ = SSL_CTX_set_options(Context, NoQueryMtu | NoTicket | NoCompression | OwnPreference | NoRenegotiation);
        Callbacks.Install(Context, usesPsk: suites == KeySuites);
    }

    private void LoadKey(DtlsSettings settings)
    {
        try
        {
            using StreamReader file = File.OpenText(settings.PskFile!);
            Identity = Encoding.UTF8.GetBytes(settings.PskIdentity!);
            Psk = DtlsSettings.ReadKey(file) ?? throw new DtlsException($"{settings.PskFile} {DtlsSettings.KeyRule}");
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new DtlsException($"{settings.PskFile} cannot be read; check the path and its permissions");
        }
    }

    private void LoadCertificates(DtlsSettings settings)
    {
        const int VerifyPeer = 1, FailWithoutCertificate = 2, CheckCrl = 4;
        SSL_CTX_set_default_passwd_cb(Context, &NoPassword);
        SSL_CTX_set_verify(Context, VerifyPeer | FailWithoutCertificate, 0);
        Check(SSL_CTX_use_certificate_chain_file(Context, settings.Certificate!) == 1, $"{settings.Certificate} must hold a certificate in PEM form");
        Check(
            SSL_CTX_use_PrivateKey_file(Context, settings.Key!, Pem) == 1 && SSL_CTX_check_private_key(Context) == 1,
            $"{settings.Key} must hold that certificate's private key, in PEM form and with no password");
        Check(SSL_CTX_load_verify_file(Context, settings.Ca!) == 1, $"{settings.Ca} must hold the authorities' certificates in PEM form");
        if (settings.Crl is null)
            return;

        nint store = SSL_CTX_get_cert_store(Context);
        Check(
            X509_load_crl_file(X509_STORE_add_lookup(store, X509_LOOKUP_file()), settings.Crl, Pem) > 0 && X509_STORE_set_flags(store, CheckCrl) == 1,
            $"{settings.Crl} must hold a revocation list in PEM form");
    }
}
