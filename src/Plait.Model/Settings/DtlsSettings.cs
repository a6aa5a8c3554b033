namespace Plait.Model.Settings;

/// <summary>A tunnel that sends is a client, and one that receives is a server.</summary>
[Flags]
internal enum DtlsRoles
{
    None = 0,
    Client = 1,
    Server = 2,
}

/// <summary>
/// What the configuration says of a tunnel's DTLS: shared keys, or certificates. Files are named by full paths.
/// </summary>
internal sealed record DtlsSettings : ISettings
{
    /// <summary>The most that one record holds.</summary>
    public const int MaxContent = 16384;

    /// <summary>The most that one record adds.</summary>
    public const int MaxOverhead = RecordHeaderSize + NonceSize + TagSize;

    public const string KeyRule =
        "must hold a key of 1 to 256 bytes as hex digits, and nothing else; 'plait keygen FILE' makes one";

    private const int RecordHeaderSize = 13;
    private const int NonceSize = 8;
    private const int TagSize = 16;
    private const int MaxKeyBytes = 256;
    private const int MaxKeyFileLength = 2048;

    public string? PskIdentity { get; init; }

    public KeyFileList? PskFile { get; init; }

    public string? Certificate { get; init; }

    public string? Key { get; init; }

    public string? Ca { get; init; }

    public string? Crl { get; init; }

    public string? PeerName { get; init; }

    public TimeSpan Renew { get; init; } = TimeSpan.FromHours(1);

    public IEnumerable<string> Files => PskFile?.Paths ?? new[] { Certificate, Key, Ca, Crl }.OfType<string>();

    /// <summary>The suite for shared keys sends no nonce.</summary>
    public int Overhead => PskFile is null ? MaxOverhead : MaxOverhead - NonceSize;

    /// <summary>Equal for the tunnels that can share one reading of the files.</summary>
    public DtlsSettings OfFilesAlone() => this with { PeerName = null, Renew = default };

    /// <summary>
    /// Null for text that breaks <see cref="KeyRule"/>. Spaces, line ends, colons and a leading 0x do no harm.
    /// </summary>
    public static byte[]? ReadKey(TextReader text)
    {
        char[] start = new char[MaxKeyFileLength];
        int length = text.ReadBlock(start);
        if (length == start.Length)
            return null;

        string digits = string.Concat(start[..length].Where(c => !char.IsWhiteSpace(c) && c != ':'));
        if (digits.StartsWith("0x", StringComparison.OrdinalIgnoreCase))
            digits = digits[2..];
        if (digits.Length is 0 or > 2 * MaxKeyBytes || digits.Length % 2 != 0 || !digits.All(char.IsAsciiHexDigit))
            return null;
        return Convert.FromHexString(digits);
    }
}
