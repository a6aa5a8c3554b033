using System.Security.Cryptography;
using static System.Buffers.Binary.BinaryPrimitives;
using static Plait.Dtls.OpenSsl.LibCrypto;

namespace Plait.Dtls.Records;

/// <summary>
/// Seals or opens one direction's records with libcrypto: AES-GCM as in RFC 5288, or ChaCha20-Poly1305 as in RFC 7905.
/// Each thread has its own context, made when it first needs one.
/// </summary>
/// <param name="cipher">The fetched cipher, which this then owns.</param>
/// <param name="key">The write key.</param>
/// <param name="salt">The write IV: 4 bytes where each record carries the other 8, and else 12.</param>
/// <param name="threads">How many may use it.</param>
internal sealed unsafe class RecordCipher(nint cipher, byte[] key, byte[] salt, int threads) : IDisposable
{
    public const int TagSize = 16,
        NonceSize = 12;

    private const int GetTag = 0x10,
        SetTag = 0x11,
        SetRecord = 0x16,
        KeepDirection = -1;

    private readonly nint[] _contexts = new nint[threads];
    private readonly int _start = RecordHeader.Size + NonceSize - salt.Length;

    /// <summary>What a record adds to its content.</summary>
    public int Overhead => _start + TagSize;

    /// <summary>Added to a record's number to give the part of the nonce that it carries.</summary>
    public ulong NonceOffset { get; set; }

    /// <summary>Fills <paramref name="record"/>, which has the size for it, with the two parts as one record.</summary>
    public bool TrySeal(
        int thread,
        ulong number,
        ReadOnlySpan<byte> header,
        ReadOnlySpan<byte> payload,
        Span<byte> record,
        ContentType type = ContentType.ApplicationData
    )
    {
        new RecordHeader(type, number, record.Length - RecordHeader.Size).Write(record);
        if (_start > RecordHeader.Size)
            WriteUInt64BigEndian(record[RecordHeader.Size..], number + NonceOffset);

        // The ciphers are much faster over one piece than over two.
        Span<byte> content = record[_start..^TagSize];
        header.CopyTo(content);
        payload.CopyTo(content[header.Length..]);
        return Transform(thread, number, record, record[_start..], seals: true);
    }

    /// <summary>Leaves the record as it is. The content is to be believed only if this succeeds.</summary>
    public bool TryOpen(int thread, ulong number, ReadOnlySpan<byte> record, Span<byte> content) =>
        Transform(thread, number, record, content, seals: false);

    public void Dispose()
    {
        Array.ForEach(_contexts, EVP_CIPHER_CTX_free);
        EVP_CIPHER_free(cipher);
        CryptographicOperations.ZeroMemory(key);
    }

    private bool Transform(int thread, ulong number, ReadOnlySpan<byte> record, Span<byte> result, bool seals)
    {
        // The additional data of RFC 5246 section 6.2.3.3.
        int length = record.Length - Overhead;
        bool isGcm = _start > RecordHeader.Size;
        Span<byte> about = stackalloc byte[RecordHeader.Size];
        WriteUInt64BigEndian(about, number);
        record[..3].CopyTo(about[8..]);
        WriteUInt16BigEndian(about[11..], (ushort)(length + (isGcm || seals ? 0 : TagSize)));

        nint context = _contexts[thread] != 0 ? _contexts[thread] : _contexts[thread] = NewContext(seals);
        int written;
        fixed (
            byte* data = about,
                input = record[_start..],
                output = result
        )
        {
            // Told that it has a record, libcrypto makes ChaCha20's nonce and handles the tag in one pass. Its GCM
            // would insist on choosing nonces.
            if (context == 0 || !isGcm)
                return context != 0
                    && EVP_CIPHER_CTX_ctrl(context, SetRecord, about.Length, data) == TagSize
                    && EVP_CipherUpdate(context, output, &written, input, length + TagSize) == 1;

            byte* nonce = stackalloc byte[NonceSize];
            salt.CopyTo(new Span<byte>(nonce, salt.Length));
            record[RecordHeader.Size.._start].CopyTo(new Span<byte>(nonce + salt.Length, NonceSize - salt.Length));
            return EVP_CipherInit_ex(context, 0, 0, null, nonce, KeepDirection) == 1
                && EVP_CipherUpdate(context, null, &written, data, about.Length) == 1
                && EVP_CipherUpdate(context, output, &written, input, length) == 1
                && (seals || EVP_CIPHER_CTX_ctrl(context, SetTag, TagSize, input + length) == 1)
                && EVP_CipherFinal_ex(context, output, &written) == 1
                && (!seals || EVP_CIPHER_CTX_ctrl(context, GetTag, TagSize, output + length) == 1);
        }
    }

    private nint NewContext(bool seals)
    {
        nint context = EVP_CIPHER_CTX_new();
        fixed (
            byte* bytes = key,
                iv = salt
        )
        {
            if (
                context != 0
                && EVP_CipherInit_ex(context, cipher, 0, bytes, salt.Length == NonceSize ? iv : null, seals ? 1 : 0)
                    == 1
            )
                return context;
        }

        EVP_CIPHER_CTX_free(context);
        return 0;
    }
}
