using Plait.Config.Sections;
using Plait.Config.Yaml;

namespace Plait.Config;

/// <summary>A file's description of a node, which is null if any of the diagnostics is an error.</summary>
internal sealed record ConfigFile(NodeConfig? Config, IReadOnlyList<Diagnostic> Diagnostics)
{
    public const int MaxBytes = 64 << 20;

    public static ConfigFile Load(string path)
    {
        try
        {
            // A pipe has no length, so the limit is enforced as the bytes come.
            using FileStream file = File.OpenRead(path);
            if (file.CanSeek && file.Length > MaxBytes)
                return TooLarge();

            using var content = new MemoryStream(file.CanSeek ? (int)file.Length : 0);
            byte[] chunk = new byte[1 << 16];
            for (int read; (read = file.Read(chunk)) > 0; content.Write(chunk, 0, read))
            {
                if (content.Length + read > MaxBytes)
                    return TooLarge();
            }

            return Parse(content.GetBuffer().AsSpan(0, (int)content.Length), path);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return Refused(e switch
            {
                FileNotFoundException or DirectoryNotFoundException or ArgumentException => "there is no such file; check the path",
                _ when Directory.Exists(path) => "this is a folder; name the configuration file in it",
                UnauthorizedAccessException => "this user may not read the file; change its permissions",
                _ => $"the file cannot be read: {e.Message}",
            });
        }
    }

    /// <summary>Reads a file's bytes. The path gives the default name, and the base of relative paths.</summary>
    public static ConfigFile Parse(ReadOnlySpan<byte> content, string path)
    {
        var diagnostics = new Diagnostics();
        NodeConfig? config = null;
        if (TextDecoder.Decode(content, diagnostics) is { } text && YamlReader.Read(text, diagnostics) is { } root)
            config = NodeSection.Read(new Value(root, "the file", diagnostics), path);
        return new ConfigFile(diagnostics.ErrorCount == 0 ? config : null, diagnostics.InFileOrder());
    }

    private static ConfigFile TooLarge() => Refused($"the file is larger than the limit of {MaxBytes >> 20} MiB");

    private static ConfigFile Refused(string message) => new(null, [new Diagnostic(Place.Start, message, false)]);
}
