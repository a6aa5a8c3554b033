using System.Text;
using Plait.Config;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Management.Control;
using YamlDotNet.RepresentationModel;

namespace Plait.Cli.Lab;

/// <summary>A router's planned file, less what names things of the real router's, which this machine must not lend.</summary>
internal sealed class NodeFile
{
    private static readonly string[] PathKeys = ["psk-file", "certificate", "key", "ca", "crl"];

    private readonly YamlMappingNode _root;

    /// <param name="router">The router's name.</param>
    /// <param name="planned">What <c>plait plan</c> writes for it.</param>
    /// <param name="folder">The topology's, where the files of keys are looked for.</param>
    public NodeFile(string router, string planned, string folder)
    {
        var stream = new YamlStream();
        stream.Load(new StringReader(planned));
        _root = (YamlMappingNode)stream.Documents[0].RootNode;

        HadIncludes = Remove(_root, "include");
        Remove(_root, "control");
        foreach (YamlMappingNode tunnel in Entries("tunnels"))
        {
            Remove(tunnel, "device");
            AnchorPaths(Find(tunnel, "dtls"), folder);
        }

        // The routers share the machine's cores, so more workers would only take turns.
        if (Find(_root, "workers") is null && Find(_root, "cpus") is null)
            _root.Add("workers", "1");

        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(ToString()), router);
        Config = file.Config
            ?? throw new UsageException(
                $"the file of router {UserText.Quote(router)} cannot be used: {file.Diagnostics[0].Format(router)}"
            );
    }

    /// <summary>What the file says, with each <c>netns</c> as it was planned.</summary>
    public NodeConfig Config { get; }

    public bool HadIncludes { get; }

    /// <summary>Puts an interface into the namespace with this file, or with null, into the node's own.</summary>
    public void Move(string interfaceName, string? netns)
    {
        var interfaces = (YamlMappingNode)Find(_root, "interfaces")!;
        var name = new YamlScalarNode(interfaceName);
        YamlMappingNode keys = interfaces[name] as YamlMappingNode ?? [];
        Remove(keys, "netns");
        if (netns is not null)
            keys.Add("netns", netns);
        interfaces.Children[name] = keys;
    }

    public override string ToString()
    {
        const string EndOfDocument = "...\n";
        using var text = new StringWriter();
        new YamlStream(new YamlDocument(_root)).Save(text, assignAnchors: false);
        string document = text.ToString();
        return document.EndsWith(EndOfDocument, StringComparison.Ordinal)
            ? document[..^EndOfDocument.Length]
            : document;
    }

    private static bool IsKey(YamlNode node, string key) =>
        node is YamlScalarNode scalar && key.Equals(scalar.Value, StringComparison.OrdinalIgnoreCase);

    private static YamlNode? Find(YamlMappingNode mapping, string key) =>
        mapping.Children.FirstOrDefault(pair => IsKey(pair.Key, key)).Value;

    private static bool Remove(YamlMappingNode mapping, string key) =>
        mapping.Children.Keys.FirstOrDefault(found => IsKey(found, key)) is { } present
        && mapping.Children.Remove(present);

    /// <summary>Makes the paths under a node full ones, since the file will be in another folder.</summary>
    private static void AnchorPaths(YamlNode? node, string folder)
    {
        IEnumerable<YamlScalarNode> paths =
            from mapping in node?.AllNodes.OfType<YamlMappingNode>() ?? []
            from key in PathKeys
            from path in Find(mapping, key)?.AllNodes.OfType<YamlScalarNode>() ?? []
            select path;
        foreach (YamlScalarNode path in paths.ToList())
        {
            if (path.Value is { Length: > 0 } relative)
                path.Value = Path.Combine(folder, relative);
        }
    }

    private IEnumerable<YamlMappingNode> Entries(string key) =>
        (Find(_root, key) as YamlMappingNode)?.Children.Values.OfType<YamlMappingNode>() ?? [];
}
