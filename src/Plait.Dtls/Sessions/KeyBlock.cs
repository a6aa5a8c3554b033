using System.Security.Cryptography;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Records;
using static Plait.Dtls.OpenSsl.LibCrypto;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.Sessions;

/// <summary>Has libcrypto expand a handshake's master secret (RFC 5246 section 6.3).</summary>
internal static unsafe class KeyBlock
{
    public const int MasterSecretSize = 48;

    private const int TlsPrf = 1021,
        GcmMode = 6,
        RandomSize = 32;

    /// <summary>
    /// A finished handshake's cipher of what the client writes, which is the data, or of what the server does.
    /// </summary>
    public static RecordCipher Cipher(nint ssl, bool ofClient, int threads)
    {
        byte* bytes = stackalloc byte[MasterSecretSize];
        var master = new Span<byte>(bytes, MasterSecretSize);
        bool hasMaster = SSL_SESSION_get_master_key(SSL_get_session(ssl), bytes, MasterSecretSize) == MasterSecretSize;
        RecordCipher? cipher = hasMaster ? Expand(ssl, SSL_get_current_cipher(ssl), master, ofClient, threads) : null;
        CryptographicOperations.ZeroMemory(master);
        return cipher ?? throw new DtlsException($"OpenSSL cannot derive the keys ({LastError()})");
    }

    /// <summary>One direction's cipher with this master secret. Null if OpenSSL fails.</summary>
    public static RecordCipher? Expand(nint ssl, nint suite, ReadOnlySpan<byte> master, bool ofClient, int threads)
    {
        nint cipher = EVP_CIPHER_fetch(0, OBJ_nid2sn(SSL_CIPHER_get_cipher_nid(suite)), 0);
        if (cipher == 0)
            return null;

        int keySize = EVP_CIPHER_get_key_length(cipher),
            saltSize = EVP_CIPHER_get_mode(cipher) == GcmMode ? 4 : RecordCipher.NonceSize;
        Span<byte> block = stackalloc byte[2 * keySize + 2 * saltSize];
        if (!TryPrf(suite, master, [.. "key expansion"u8, .. ServerRandom(ssl), .. ClientRandom(ssl)], block))
        {
            EVP_CIPHER_free(cipher);
            return null;
        }

        // Pinned, so that the collector leaves no copy of it behind.
        byte[] key = GC.AllocateArray<byte>(keySize, pinned: true);
        byte[] salt = block.Slice(2 * keySize + (ofClient ? 0 : saltSize), saltSize).ToArray();
        block.Slice(ofClient ? 0 : keySize, keySize).CopyTo(key);
        CryptographicOperations.ZeroMemory(block);
        return new RecordCipher(cipher, key, salt, threads);
    }

    /// <summary>Fills the output by the suite's PRF (RFC 5246 section 5). The seed starts with the label.</summary>
    public static bool TryPrf(nint suite, ReadOnlySpan<byte> secret, ReadOnlySpan<byte> seed, Span<byte> output)
    {
        nint context = EVP_PKEY_CTX_new_id(TlsPrf, 0);
        nuint size = (nuint)output.Length;
        fixed (
            byte* secretBytes = secret,
                seedBytes = seed,
                outputBytes = output
        )
        {
            bool works =
                context != 0
                && EVP_PKEY_derive_init(context) == 1
                && EVP_PKEY_CTX_set_tls1_prf_md(context, SSL_CIPHER_get_handshake_digest(suite)) == 1
                && EVP_PKEY_CTX_set1_tls1_prf_secret(context, secretBytes, secret.Length) == 1
                && EVP_PKEY_CTX_add1_tls1_prf_seed(context, seedBytes, seed.Length) == 1
                && EVP_PKEY_derive(context, outputBytes, &size) == 1;
            EVP_PKEY_CTX_free(context);
            return works;
        }
    }

    public static byte[] ClientRandom(nint ssl)
    {
        byte* random = stackalloc byte[RandomSize];
        return new ReadOnlySpan<byte>(random, (int)SSL_get_client_random(ssl, random, RandomSize)).ToArray();
    }

    public static byte[] ServerRandom(nint ssl)
    {
        byte* random = stackalloc byte[RandomSize];
        return new ReadOnlySpan<byte>(random, (int)SSL_get_server_random(ssl, random, RandomSize)).ToArray();
    }
}
