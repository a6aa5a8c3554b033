using Plait.Config.Errors;

namespace Plait.Config.Yaml;

/// <summary>From a file to its top value, or to null and an error.</summary>
internal static class YamlFile
{
    public const int MaxBytes = 64 << 20;

    public static Value? Load(string path, Diagnostics diagnostics, params EntryLimit[] limits)
    {
        try
        {
            if (ReadBytes(path, MaxBytes) is { } content)
                return Parse(content.Span, diagnostics, limits);
            diagnostics.Error(Place.Start, $"the file is larger than the limit of {MaxBytes >> 20} MiB");
        }
        catch (Exception e) when (IsFileError(e))
        {
            diagnostics.Error(Place.Start, Explain(e, path));
        }

        return null;
    }

    public static Value? Parse(ReadOnlySpan<byte> content, Diagnostics diagnostics, params EntryLimit[] limits) =>
        Parse(content, new YamlTree(content.Length), file: 0, diagnostics, limits);

    /// <summary>Adds a file to the tree of those that were read before it.</summary>
    public static Value? Parse(
        ReadOnlySpan<byte> content,
        YamlTree tree,
        int file,
        Diagnostics diagnostics,
        params EntryLimit[] limits
    )
    {
        tree.Room -= content.Length;
        return
            TextDecoder.Decode(content, file, diagnostics) is { } text
            && YamlReader.Read(text, tree, file, diagnostics, limits) is { } root
            ? new Value(root, "the file", diagnostics)
            : null;
    }

    /// <summary>Null if the file has more bytes than the limit.</summary>
    public static ReadOnlyMemory<byte>? ReadBytes(string path, long limit)
    {
        // A pipe has no length, so the limit is enforced as the bytes come.
        using FileStream file = File.OpenRead(path);
        if (file.CanSeek && file.Length > limit)
            return null;

        using var content = new MemoryStream(file.CanSeek ? (int)file.Length : 0);
        Span<byte> chunk = stackalloc byte[1 << 14];
        for (int read; (read = file.Read(chunk)) > 0; content.Write(chunk[..read]))
        {
            if (content.Length + read > limit)
                return null;
        }

        return content.GetBuffer().AsMemory(0, (int)content.Length);
    }

    public static bool IsFileError(Exception e) => e is IOException or UnauthorizedAccessException or ArgumentException;

    public static string Explain(Exception e, string path) =>
        e switch
        {
            _ when Directory.Exists(path) => "this is a folder; name the file in it",
            FileNotFoundException or DirectoryNotFoundException or ArgumentException =>
                "there is no such file; check the path",
            UnauthorizedAccessException => "this user may not read the file; change its permissions",
            _ => $"the file cannot be read: {e.Message}",
        };
}
