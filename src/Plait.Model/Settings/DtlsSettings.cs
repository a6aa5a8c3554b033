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
/// What the configuration says of a tunnel's DTLS: a shared key, or certificates. Files are named by full paths.
/// </summary>
internal sealed record DtlsSettings : ISettings
{
    /// <summary>The most that one record holds, and the most that it adds: its header, a nonce and a tag.</summary>
    public const int MaxContent = 16384,
        MaxOverhead = 13 + 8 + 16;

    public const string KeyRule =
        "must hold a key of 1 to 256 bytes as hex digits, and nothing else; 'plait keygen FILE' makes one";

    public string? PskIdentity { get; init; }

    public string? PskFile { get; init; }

    public string? Certificate { get; init; }

    public string? Key { get; init; }

    public string? Ca { get; init; }

    public string? Crl { get; init; }

    public string? PeerName { get; init; }

    public TimeSpan Renew { get; init; } = TimeSpan.FromHours(1);

    public IEnumerable<string> Files => new[] { PskFile, Certificate, Key, Ca, Crl }.OfType<string>();

    /// <summary>The suite for shared keys sends no nonce.</summary>
    public int Overhead => PskFile is null ? MaxOverhead : MaxOverhead - 8;

    /// <summary>Equal for the tunnels that can share one reading of the files.</summary>
    public DtlsSettings OfFilesAlone() => this with { PeerName = null, Renew = default };

    /// <summary>
    /// Null for text that breaks <see cref="KeyRule"/>. Spaces, line ends, colons and a leading 0x do no harm.
    /// </summary>
    public static byte[]? ReadKey(TextReader text)
    {
        char[] start = new char[2048];
        int length = text.ReadBlock(start);
        string digits = string.Concat(start[..length].Where(one => !char.IsWhiteSpace(one) && one != ':'));
        digits = digits.StartsWith("0x", StringComparison.OrdinalIgnoreCase) ? digits[2..] : digits;
        return
            length < start.Length
            && digits.Length is > 0 and <= 512
            && digits.Length % 2 == 0
            && digits.All(char.IsAsciiHexDigit)
            ? Convert.FromHexString(digits)
            : null;
    }
}
