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
    public const int TagSize = 16, NonceSize = 12;

    private const int GetTag = 0x10, SetTag = 0x11, KeepDirection = -1;

    private readonly nint[] _contexts = new nint[threads];
    private readonly int _start = RecordHeader.Size + NonceSize - salt.Length;

    /// <summary>What a record adds to its content.</summary>
    public int Overhead => _start + TagSize;

    /// <summary>Added to a record's number to give the part of the nonce that it carries.</summary>
    public ulong NonceOffset { get; set; }

    /// <summary>Fills <paramref name="record"/>, which has the size for it, with the two parts as one record of data.</summary>
    public bool TrySeal(int thread, ulong number, ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload, Span<byte> record)
    {
        var about = new RecordHeader(ContentType.ApplicationData, number, record.Length - RecordHeader.Size);
        about.Write(record);
        if (_start > RecordHeader.Size)
            WriteUInt64BigEndian(record[RecordHeader.Size..], number + NonceOffset);

        // The ciphers are much faster over one piece than over two.
        Span<byte> content = record[_start..^TagSize];
        header.CopyTo(content);
        payload.CopyTo(content[header.Length..]);
        fixed (byte* bytes = content, tag = record[^TagSize..])
        {
            int written;
            nint context = Begin(thread, about, record, seals: true);
            return context != 0 && EVP_CipherUpdate(context, bytes, &written, bytes, content.Length) == 1 && EVP_CipherFinal_ex(context, tag, &written) == 1
                && EVP_CIPHER_CTX_ctrl(context, GetTag, TagSize, tag) == 1;
        }
    }

    /// <summary>Leaves the record as it is. The content is to be believed only if this succeeds.</summary>
    public bool TryOpen(int thread, in RecordHeader about, ReadOnlySpan<byte> record, Span<byte> content)
    {
        fixed (byte* input = record[_start..], tag = record[^TagSize..], output = content)
        {
            int written;
            nint context = Begin(thread, about, record, seals: false);
            return context != 0 && EVP_CipherUpdate(context, output, &written, input, record.Length - Overhead) == 1 && EVP_CIPHER_CTX_ctrl(context, SetTag, TagSize, tag) == 1
                && EVP_CipherFinal_ex(context, output, &written) == 1;
        }
    }

    public void Dispose()
    {
        Array.ForEach(_contexts, EVP_CIPHER_CTX_free);
        EVP_CIPHER_free(cipher);
        CryptographicOperations.ZeroMemory(key);
    }

    /// <summary>Sets the nonce and the additional data (RFC 5246 section 6.2.3.3). Returns 0 if OpenSSL fails.</summary>
    private nint Begin(int thread, in RecordHeader about, ReadOnlySpan<byte> record, bool seals)
    {
        Span<byte> nonce = stackalloc byte[NonceSize], data = stackalloc byte[RecordHeader.Size];
        salt.CopyTo(nonce);
        WriteUInt64BigEndian(nonce[4..], _start > RecordHeader.Size ? ReadUInt64BigEndian(record[RecordHeader.Size..]) : ReadUInt64BigEndian(nonce[4..]) ^ about.Number);
        WriteUInt64BigEndian(data, about.Number);
        record[..3].CopyTo(data[8..]);
        WriteUInt16BigEndian(data[11..], (ushort)(record.Length - Overhead));

        nint context = _contexts[thread] != 0 ? _contexts[thread] : _contexts[thread] = NewContext(seals);
        int written;
        fixed (byte* iv = nonce, additional = data)
            return context != 0 && EVP_CipherInit_ex(context, 0, 0, null, iv, KeepDirection) == 1 && EVP_CipherUpdate(context, null, &written, additional, data.Length) == 1 ? context : 0;
    }

    private nint NewContext(bool seals)
    {
        nint context = EVP_CIPHER_CTX_new();
        fixed (byte* bytes = key)
        {
            if (context != 0 && EVP_CipherInit_ex(context, cipher, 0, bytes, null, seals ? 1 : 0) == 1)
                return context;
        }

        EVP_CIPHER_CTX_free(context);
        return 0;
    }
}
