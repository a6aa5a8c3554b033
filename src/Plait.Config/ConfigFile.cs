using Plait.Config.Errors;
using Plait.Config.Sections;
using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Config;

/// <summary>A file's description of a node, which is null if any of the diagnostics is an error.</summary>
/// <remarks>
/// This is the project's entry point. The folder <c>Yaml</c> turns bytes into a tree of values with their places.
/// <c>NodeSection</c> passes each part of the tree to a class in <c>Sections</c>. Those put their errors in
/// <c>Diagnostics</c> and go on, so that one run reports them all.
/// </remarks>
internal sealed record ConfigFile(NodeConfig? Config, IReadOnlyList<Diagnostic> Diagnostics)
{
    /// <summary>The paths of the files that <c>include</c> brought in.</summary>
    public IReadOnlyList<string> IncludedFiles { get; private init; } = [];

    public static ConfigFile Load(string path, CertificateCheck? validateCertificates = null)
    {
        var diagnostics = new Diagnostics(path);
        return Read(YamlFile.Load(path, diagnostics), path, diagnostics, validateCertificates);
    }

    /// <summary>
    /// Reads a file's bytes, and from disk the files that it includes. The path gives the default name, and the base of
    /// relative paths.
    /// </summary>
    public static ConfigFile Parse(ReadOnlySpan<byte> content, string path)
    {
        var diagnostics = new Diagnostics(path);
        return Read(YamlFile.Parse(content, diagnostics), path, diagnostics, null);
    }

    private static ConfigFile Read(
        Value? root,
        string path,
        Diagnostics diagnostics,
        CertificateCheck? validateCertificates
    )
    {
        var dtls = new DtlsSection(path);
        NodeConfig? config = root is { } value ? NodeSection.Read(value, path, dtls) : null;
        if (validateCertificates is not null)
            dtls.Validate(validateCertificates, config?.Tunnels.Concat(config.Node.Bgp?.Templates ?? []) ?? []);
        return new ConfigFile(diagnostics.ErrorCount == 0 ? config : null, diagnostics.InFileOrder())
        {
            IncludedFiles = diagnostics.IncludedFiles,
        };
    }
}
