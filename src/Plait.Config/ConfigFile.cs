using Plait.Config.Sections;
using Plait.Config.Yaml;

namespace Plait.Config;

/// <summary>A file's description of a node, which is null if any of the diagnostics is an error.</summary>
internal sealed record ConfigFile(NodeConfig? Config, IReadOnlyList<Diagnostic> Diagnostics)
{
    public static ConfigFile Load(string path)
    {
        var diagnostics = new Diagnostics();
        return Read(YamlFile.Load(path, diagnostics), path, diagnostics);
    }

    /// <summary>Reads a file's bytes. The path gives the default name, and the base of relative paths.</summary>
    public static ConfigFile Parse(ReadOnlySpan<byte> content, string path)
    {
        var diagnostics = new Diagnostics();
        return Read(YamlFile.Parse(content, diagnostics), path, diagnostics);
    }

    private static ConfigFile Read(Value? root, string path, Diagnostics diagnostics)
    {
        NodeConfig? config = root is { } value ? NodeSection.Read(value, path) : null;
        return new ConfigFile(diagnostics.ErrorCount == 0 ? config : null, diagnostics.InFileOrder());
    }
}
