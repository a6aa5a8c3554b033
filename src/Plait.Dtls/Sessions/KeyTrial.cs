using System.Buffers.Binary;
using System.Security.Cryptography;
using Plait.Dtls.Records;
using static Plait.Dtls.OpenSsl.LibCrypto;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.Sessions;

/// <summary>
/// Has libcrypto derive the keys that a server's handshake would have with a shared key, and try them on the client's
/// Finished. That only picks the key to give libssl, which then checks the whole handshake itself.
/// </summary>
internal sealed unsafe class KeyTrial : IDisposable
{
    private const int LengthSize = 2;
    private const int MaxDigestSize = 64;

    // That of P-521, the largest curve that TLS has.
    private const int MaxAgreedSize = 66;

    private readonly nint _ssl;
    private readonly nint _suite;
    private readonly byte[] _agreed = GC.AllocateArray<byte>(MaxAgreedSize, pinned: true);
    private readonly int _agreedSize;
    private readonly byte[][] _seeds;

    /// <summary>The transcript must have the client's key exchange, and libssl must not have read that yet.</summary>
    public KeyTrial(nint ssl, Transcript transcript)
    {
        _ssl = ssl;
        _suite = SSL_get_pending_cipher(ssl);
        _agreedSize = _suite == 0 ? 0 : Agree(PublicKeyIn(transcript.BodyOf(HandshakeType.ClientKeyExchange)));
        if (_agreedSize == 0)
        {
            _seeds = [];
            return;
        }

        // Until the handshake is over, libssl does not say whether it follows RFC 7627 or RFC 5246 section 8.1.
        _seeds =
        [
            [.. "extended master secret"u8, .. Hash(transcript.ToBytes())],
            [.. "master secret"u8, .. KeyBlock.ClientRandom(ssl), .. KeyBlock.ServerRandom(ssl)],
        ];
    }

    /// <summary>Whether the client sealed one of these records with keys that come from this one.</summary>
    public bool Opens(SharedKey key, byte[][] records)
    {
        // RFC 5489 section 2.
        Span<byte> premaster = stackalloc byte[LengthSize + _agreedSize + LengthSize + key.Secret.Length];
        WriteWithLength(_agreed.AsSpan(0, _agreedSize), premaster);
        WriteWithLength(key.Secret, premaster[(LengthSize + _agreedSize)..]);

        Span<byte> master = stackalloc byte[KeyBlock.MasterSecretSize];
        bool opens = false;
        foreach (byte[] seed in _seeds)
            opens = opens || (KeyBlock.TryPrf(_suite, premaster, seed, master) && OpensWith(master, records));

        CryptographicOperations.ZeroMemory(premaster);
        CryptographicOperations.ZeroMemory(master);
        return opens;
    }

    public void Dispose() => CryptographicOperations.ZeroMemory(_agreed);

    // RFC 5489 section 2: the identity after a length of two bytes, and then the point after a length of one.
    private static ReadOnlySpan<byte> PublicKeyIn(ReadOnlySpan<byte> keyExchange)
    {
        if (!BinaryPrimitives.TryReadUInt16BigEndian(keyExchange, out ushort identitySize))
            return [];
        int start = LengthSize + identitySize + 1;
        return start < keyExchange.Length ? keyExchange[start..] : [];
    }

    private static void WriteWithLength(ReadOnlySpan<byte> bytes, Span<byte> target)
    {
        BinaryPrimitives.WriteUInt16BigEndian(target, (ushort)bytes.Length);
        bytes.CopyTo(target[LengthSize..]);
    }

    private bool OpensWith(ReadOnlySpan<byte> master, byte[][] records)
    {
        using RecordCipher? cipher = KeyBlock.Expand(_ssl, _suite, master, ofClient: true, threads: 1);
        return cipher is not null
            && records.Any(record =>
                record.Length >= cipher.Overhead
                && RecordHeader.TryRead(record, out RecordHeader header)
                && cipher.TryOpen(thread: 0, header.Number, record, new byte[record.Length])
            );
    }

    /// <summary>Runs ECDH with the server's ephemeral key. Returns the secret's size, or 0 for a bad point.</summary>
    private int Agree(ReadOnlySpan<byte> point)
    {
        const int GetTemporaryKey = 133;
        nint own = 0;
        if (point.IsEmpty || SSL_ctrl(_ssl, GetTemporaryKey, 0, (nint)(&own)) != 1)
            return 0;

        nint peer = EVP_PKEY_new();
        nint context = EVP_PKEY_CTX_new(own, 0);
        nuint size = MaxAgreedSize;
        bool works;
        fixed (
            byte* encoded = point,
                agreed = _agreed
        )
        {
            works =
                peer != 0
                && context != 0
                && EVP_PKEY_copy_parameters(peer, own) == 1
                && EVP_PKEY_set1_encoded_public_key(peer, encoded, (nuint)point.Length) == 1
                && EVP_PKEY_derive_init(context) == 1
                && EVP_PKEY_derive_set_peer(context, peer) == 1
                && EVP_PKEY_derive(context, agreed, &size) == 1;
        }

        EVP_PKEY_CTX_free(context);
        EVP_PKEY_free(peer);
        EVP_PKEY_free(own);
        return works ? (int)size : 0;
    }

    private byte[] Hash(byte[] messages)
    {
        byte* hash = stackalloc byte[MaxDigestSize];
        uint size = 0;
        nint digest = SSL_CIPHER_get_handshake_digest(_suite);
        fixed (byte* bytes = messages)
            _ = EVP_Digest(bytes, (nuint)messages.Length, hash, &size, digest, 0);
        return new ReadOnlySpan<byte>(hash, (int)size).ToArray();
    }
}
