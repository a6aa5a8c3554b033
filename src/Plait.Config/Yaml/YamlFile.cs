using Plait.Config.Errors;

namespace Plait.Config.Yaml;

/// <summary>From a file to its top value, or to null and an error.</summary>
internal static class YamlFile
{
    public const int MaxBytes = 64 << 20;

    public static Value? Load(string path, Diagnostics diagnostics)
    {
        try
        {
            // A pipe has no length, so the limit is enforced as the bytes come.
            using FileStream file = File.OpenRead(path);
            if (file.CanSeek && file.Length > MaxBytes)
                return TooLarge(diagnostics);

            using var content = new MemoryStream(file.CanSeek ? (int)file.Length : 0);
            byte[] chunk = new byte[1 << 16];
            for (int read; (read = file.Read(chunk)) > 0; content.Write(chunk, 0, read))
            {
                if (content.Length + read > MaxBytes)
                    return TooLarge(diagnostics);
            }

            return Parse(content.GetBuffer().AsSpan(0, (int)content.Length), diagnostics);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return Refused(
                diagnostics,
                e switch
                {
                    FileNotFoundException or DirectoryNotFoundException or ArgumentException =>
                        "there is no such file; check the path",
                    _ when Directory.Exists(path) => "this is a folder; name the file in it",
                    UnauthorizedAccessException => "this user may not read the file; change its permissions",
                    _ => $"the file cannot be read: {e.Message}",
                }
            );
        }
    }

    public static Value? Parse(ReadOnlySpan<byte> content, Diagnostics diagnostics) =>
        TextDecoder.Decode(content, diagnostics) is { } text && YamlReader.Read(text, diagnostics) is { } root
            ? new Value(root, "the file", diagnostics)
            : null;

    private static Value? TooLarge(Diagnostics diagnostics) =>
        Refused(diagnostics, $"the file is larger than the limit of {MaxBytes >> 20} MiB");

    private static Value? Refused(Diagnostics diagnostics, string message)
    {
        diagnostics.Error(Place.Start, message);
        return null;
    }
}
