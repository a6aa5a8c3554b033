using System.Security.Cryptography;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Records;
using static Plait.Dtls.OpenSsl.LibCrypto;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.Sessions;

/// <summary>Has libcrypto expand a finished handshake's master secret (RFC 5246 section 6.3).</summary>
internal static unsafe class KeyBlock
{
    private const int TlsPrf = 1021,
        GcmMode = 6,
        RandomSize = 32,
        SecretSize = 48;

    /// <summary>The cipher of what the client writes, which is the data, or of what the server does.</summary>
    public static RecordCipher Cipher(nint ssl, bool ofClient, int threads)
    {
        nint suite = SSL_get_current_cipher(ssl),
            cipher = EVP_CIPHER_fetch(0, OBJ_nid2sn(SSL_CIPHER_get_cipher_nid(suite)), 0);
        if (cipher == 0)
            throw new DtlsException($"OpenSSL has no cipher for the suite ({LastError()})");

        int keySize = EVP_CIPHER_get_key_length(cipher),
            saltSize = EVP_CIPHER_get_mode(cipher) == GcmMode ? 4 : RecordCipher.NonceSize;
        Span<byte> block = stackalloc byte[2 * keySize + 2 * saltSize];
        if (!TryExpand(ssl, SSL_CIPHER_get_handshake_digest(suite), block))
        {
            EVP_CIPHER_free(cipher);
            throw new DtlsException($"OpenSSL cannot derive the keys ({LastError()})");
        }

        // Pinned, so that the collector leaves no copy of it behind.
        byte[] key = GC.AllocateArray<byte>(keySize, pinned: true);
        byte[] salt = block.Slice(2 * keySize + (ofClient ? 0 : saltSize), saltSize).ToArray();
        block.Slice(ofClient ? 0 : keySize, keySize).CopyTo(key);
        CryptographicOperations.ZeroMemory(block);
        return new RecordCipher(cipher, key, salt, threads);
    }

    private static bool TryExpand(nint ssl, nint digest, Span<byte> block)
    {
        byte[] seed = [.. "key expansion"u8, .. new byte[2 * RandomSize]];
        byte* secret = stackalloc byte[SecretSize];
        nint context = EVP_PKEY_CTX_new_id(TlsPrf, 0);
        nuint size = (nuint)block.Length;
        fixed (
            byte* start = seed,
                output = block
        )
        {
            byte* randoms = start + seed.Length - 2 * RandomSize;
            bool works =
                context != 0
                && SSL_SESSION_get_master_key(SSL_get_session(ssl), secret, SecretSize) == SecretSize
                && SSL_get_server_random(ssl, randoms, RandomSize) == RandomSize
                && SSL_get_client_random(ssl, randoms + RandomSize, RandomSize) == RandomSize
                && EVP_PKEY_derive_init(context) == 1
                && EVP_PKEY_CTX_set_tls1_prf_md(context, digest) == 1
                && EVP_PKEY_CTX_set1_tls1_prf_secret(context, secret, SecretSize) == 1
                && EVP_PKEY_CTX_add1_tls1_prf_seed(context, start, seed.Length) == 1
                && EVP_PKEY_derive(context, output, &size) == 1;
            CryptographicOperations.ZeroMemory(new Span<byte>(secret, SecretSize));
            EVP_PKEY_CTX_free(context);
            return works;
        }
    }
}
