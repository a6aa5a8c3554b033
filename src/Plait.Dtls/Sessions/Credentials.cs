using System.Runtime.InteropServices;
using System.Text;
using Plait.Dtls.OpenSsl;
using Plait.Model.Settings;
using static Plait.Dtls.OpenSsl.LibCrypto;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.Sessions;

/// <summary>
/// An OpenSSL context with a tunnel's key files, as they were when it was made. Its handshakes keep it alive.
/// </summary>
internal sealed unsafe class Credentials : IDisposable
{
    // Each has forward secrecy, and a cipher that RecordCipher frames. ECDHE with a shared key has no other AEAD.
    private const string KeySuites = "ECDHE-PSK-CHACHA20-POLY1305";
    private const string CertificateSuites =
        "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-RSA-AES256-GCM-SHA384:"
        + "ECDHE-ECDSA-CHACHA20-POLY1305:ECDHE-RSA-CHACHA20-POLY1305";

    private const int Pem = 1;

    private Credentials(nint context) => Context = context;

    public nint Context { get; }

    /// <summary>The authorities and the revocation lists.</summary>
    public nint Store => SSL_CTX_get_cert_store(Context);

    /// <summary>This end's certificate.</summary>
    public nint Certificate => SSL_CTX_get0_certificate(Context);

    /// <summary>The certificates that follow it in its file.</summary>
    public nint[] Intermediates
    {
        get
        {
            const int GetChainCertificates = 115;
            nint chain = 0;
            _ = SSL_CTX_ctrl(Context, GetChainCertificates, 0, (nint)(&chain));
            return Items(chain);
        }
    }

    /// <summary>The shared keys, the preferred one first. Empty with certificates.</summary>
    public IReadOnlyList<SharedKey> Keys { get; private set; } = [];

    /// <summary>Throws a <see cref="DtlsException"/> that names the file at fault.</summary>
    public static Credentials Load(DtlsSettings settings)
    {
        if (!NativeLibrary.TryLoad(LibSsl.Library, out _))
            throw new DtlsException(
                $"it needs OpenSSL 3, and {LibSsl.Library} cannot be loaded; install it (on Debian, the package libssl3)"
            );

        ERR_clear_error();
        var credentials = new Credentials(SSL_CTX_new(DTLS_method()));
        try
        {
            credentials.Restrict(settings.PskFile is null ? CertificateSuites : KeySuites);
            if (settings.PskFile is null)
                credentials.LoadCertificates(settings);
            else
                credentials.Keys = [.. settings.Files.Select((path, at) => LoadKey(settings, path, place: at + 1))];
            return credentials;
        }
        catch (DtlsException)
        {
            credentials.Dispose();
            throw;
        }
    }

    /// <summary>A context with the suites for certificates, and no files.</summary>
    public static Credentials Blank()
    {
        var credentials = new Credentials(SSL_CTX_new(DTLS_method()));
        credentials.Restrict(CertificateSuites);
        return credentials;
    }

    /// <summary>This key as these files have it; null if they do not.</summary>
    public SharedKey? Find(SharedKey key) => Keys.FirstOrDefault(key.Matches);

    public void Dispose() => SSL_CTX_free(Context);

    private static void Check(bool works, string what)
    {
        if (!works)
            throw new DtlsException($"{what} ({LastError()})");
    }

    private static SharedKey LoadKey(DtlsSettings settings, string path, int place)
    {
        try
        {
            using StreamReader file = File.OpenText(path);
            byte[] secret = DtlsSettings.ReadKey(file) ?? throw new DtlsException($"{path} {DtlsSettings.KeyRule}");
            return new SharedKey(Encoding.UTF8.GetBytes(settings.PskIdentity!), secret, path, place);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new DtlsException($"{path} cannot be read; check the path and its permissions");
        }
    }

    // With none, OpenSSL would ask on the terminal.
    [UnmanagedCallersOnly]
    private static int NoPassword(byte* password, int size, int writes, nint data) => -1;

    private void Restrict(string suites)
    {
        const int CacheMode = 44,
            MinVersion = 123,
            MaxVersion = 124,
            Dtls12 = 0xfefd;
        const ulong NoQueryMtu = 1 << 12,
            NoTicket = 1 << 14,
            NoCompression = 1 << 17,
            OwnPreference = 1 << 22,
            NoRenegotiation = 1 << 30;
        Check(
            Context != 0 && SSL_CTX_set_cipher_list(Context, suites) == 1,
            "this OpenSSL has none of the cipher suites that Plait uses"
        );
        Check(
            SSL_CTX_ctrl(Context, MinVersion, Dtls12, 0) == 1 && SSL_CTX_ctrl(Context, MaxVersion, Dtls12, 0) == 1,
            "this OpenSSL has no DTLS 1.2"
        );

        // A resumed handshake ends with the client's flight, which it might have to send again under a number that data
        // has used.
        _ = SSL_CTX_ctrl(Context, CacheMode, 0, 0);
        _ = SSL_CTX_set_options(Context, NoQueryMtu | NoTicket | NoCompression | OwnPreference | NoRenegotiation);
        Callbacks.Install(Context, usesPsk: suites == KeySuites);
    }

    private void LoadCertificates(DtlsSettings settings)
    {
        const int CheckCrl = 4,
            CheckWholeChain = 8;
        SSL_CTX_set_default_passwd_cb(Context, &NoPassword);
        SSL_CTX_set_verify(Context, Verification.RequiresCertificate, &Verification.ForHandshake);
        Check(
            SSL_CTX_use_certificate_chain_file(Context, settings.Certificate!) == 1,
            $"{settings.Certificate} must hold a certificate in PEM form, whose key and signature are strong enough for OpenSSL"
        );
        Check(
            SSL_CTX_use_PrivateKey_file(Context, settings.Key!, Pem) == 1 && SSL_CTX_check_private_key(Context) == 1,
            $"{settings.Key} must hold that certificate's private key, in PEM form and with no password"
        );
        Check(
            SSL_CTX_load_verify_file(Context, settings.Ca!) == 1,
            $"{settings.Ca} must hold the authorities' certificates in PEM form"
        );
        if (settings.Crl is null)
            return;

        Check(
            X509_load_crl_file(X509_STORE_add_lookup(Store, X509_LOOKUP_file()), settings.Crl, Pem) > 0
                && X509_STORE_set_flags(Store, CheckCrl | CheckWholeChain) == 1,
            $"{settings.Crl} must hold a revocation list in PEM form"
        );
    }
}
