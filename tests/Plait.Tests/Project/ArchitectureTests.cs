using System.Text.RegularExpressions;
using System.Xml.Linq;
using ArchUnitNET.Domain;
using ArchUnitNET.Loader;
using ArchUnitNET.xUnitV3;
using static ArchUnitNET.Fluent.ArchRuleDefinition;
using static Plait.Tests.Project.Layer;

namespace Plait.Tests.Project;

public class ArchitectureTests
{
    private static readonly SourceProject[] Projects =
    [
        new("Wire", Uses: [], Folders: [Root, "Oam"]),
        new("Capture", Uses: ["Wire"], Folders: [Root, "Layers", "Audit"]),
        new("Model", Uses: ["Wire"], Folders: [Root, "Settings", "Routes", "Status"]),
        new(
            "Engine",
            Uses: ["Wire", "Model"],
            Folders:
            [
                "Storage",
                "Tables",
                "Core",
                "Icmp",
                "Ip",
                "Ethernet",
                "Mpls",
                "Bier",
                "DetNet",
                "Pipeline",
                "Protocols",
            ]
        ),
        new("Config", Uses: ["Wire", "Model"], Folders: ["Errors", "Yaml", "Sections", "Planning", Root]),
        new(
            "Dtls",
            Uses: ["Wire", "Model", "Engine"],
            Folders: ["OpenSsl", "Records", "Sessions", "Tunnels", "Handshakes", "Checks"]
        ),
        new("Bgp", Uses: ["Wire", "Model"], Folders: ["Messages", "Routes", "Own", Root]),
        new("Linux", Uses: ["Wire"], Folders: [Root, "Bpf", "Sockets", "Netlink", "Devices"]),
        new(
            "Node",
            Uses: ["Wire", "Capture", "Model", "Engine", "Config", "Dtls", "Bgp", "Linux"],
            Folders: ["Core", "KernelPath", "Datapath", "Components", "Management", "Hosting", "Embedding"]
        ),
        new(
            "Cli",
            Uses: ["Wire", "Capture", "Model", "Engine", "Config", "Dtls", "Bgp", "Linux", "Node"],
            Folders:
            [
                "Terminal",
                "Help",
                "Decoding",
                "Diagnosis",
                "Metrics",
                "Show",
                "Top",
                "Commands",
                "Lab",
                "Demo",
                Root,
            ]
        ),
    ];

    private static readonly Layer[] Layers = [.. Projects.SelectMany(project => project.Layers)];

    [Fact]
    public void Each_layer_uses_only_those_below_it()
    {
        Architecture code = new ArchLoader()
            .LoadAssemblies([.. Projects.Select(project => project.LoadAssembly())])
            .Build();
        Assert.All(Layers, layer =>
        {
            string[] forbidden = [.. Layers.Where(other => !layer.MayUse(other)).Select(other => other.Pattern)];
            if (forbidden.Length == 0)
                return;

            Types()
                .That()
                .ResideInNamespaceMatching(layer.Pattern)
                .Should()
                .NotDependOnAny(Types().That().ResideInNamespaceMatching(string.Join('|', forbidden)))
                .Check(code);
        });
    }

    /// <summary>The compiler copies a constant to where it is used, so only the source shows that use.</summary>
    [Fact]
    public void No_file_imports_a_layer_above_its_own()
    {
        List<string> upward = [];
        foreach (Layer layer in Layers)
        {
            Regex[] forbidden =
            [
                .. Layers.Where(other => !layer.MayUse(other)).Select(other => new Regex(other.Pattern)),
            ];
            foreach (string file in SourceFiles(layer.Project).Where(file => TopFolder(file) == layer.Folder))
            {
                IEnumerable<string> imports = Regex
                    .Matches(Read(file), @"(?m)^using (?:static |\w+ = )?(Plait[\w.]+)")
                    .Select(directive => directive.Groups[1].Value);
                upward.AddRange(
                    imports
                        .Where(import => forbidden.Any(pattern => pattern.IsMatch(import)))
                        .Select(import => $"{file} imports {import}")
                );
            }
        }

        Assert.True(upward.Count == 0, string.Join('\n', upward));
    }

    [Fact]
    public void Every_project_is_known_and_refers_only_to_those_it_may()
    {
        Assert.Equal(
            Projects.Select(project => $"{project.Path}/Plait.{project.Name}.csproj").Order(),
            Repository.Files("src", "*.csproj")
        );
        Assert.All(Projects, project =>
        {
            IEnumerable<string> references = XDocument
                .Parse(Read($"{project.Path}/Plait.{project.Name}.csproj"))
                .Descendants("ProjectReference")
                .Select(reference => Path.GetFileNameWithoutExtension(reference.Attribute("Include")!.Value));
            Assert.Empty(references.Except(project.Uses.Select(name => $"Plait.{name}")));
        });
    }

    [Fact]
    public void Every_folder_is_a_layer() =>
        Assert.All(Projects, project =>
            Assert.Equal(project.Folders.Order(), SourceFiles(project).Select(TopFolder).Distinct().Order())
        );

    [Fact]
    public void Every_file_has_the_namespace_of_its_folder() => Assert.All(Projects.SelectMany(SourceFiles), file =>
        {
            string text = Read(file);
            string[] declared =
            [
                .. Regex.Matches(text, @"(?m)^\s*namespace ([\w.]+)").Select(name => name.Groups[1].Value),
            ];
            string folder = Path.GetDirectoryName(Path.GetRelativePath("src", file))!.Replace('/', '.');

            // Top-level statements, and their class, cannot be in a namespace.
            bool declaresTypes = Regex.IsMatch(
                text,
                @"(?m)^(\w+ )*(class|struct|record|interface|enum|delegate) (?!Program;)"
            );
            Assert.Equal(declaresTypes ? [folder] : [], declared);
        });

    [Fact]
    public void The_manual_gives_each_projects_layers_in_order() => Assert.All(Projects, project =>
        {
            IEnumerable<string> folders = project.Folders.Select(folder => folder == Root ? "the root" : $"`{folder}`");
            Assert.Contains($"| `Plait.{project.Name}` | {string.Join(", ", folders)} |", Read("docs/development.md"));
        });

    [Fact]
    public void The_engine_and_BGP_have_no_IO_threads_or_clock() =>
        Assert.All(
            Repository.Files("src/Plait.Engine", "*.cs").Concat(Repository.Files("src/Plait.Bgp", "*.cs")),
            file =>
                Assert.DoesNotMatch(
                    new Regex(
                        @"\b(System\.IO|System\.Net|File\.|Console\.|Thread\b|Task\b|Stopwatch|DateTime|TimeProvider|TickCount|LibraryImport)"
                    ),
                    File.ReadAllText(Repository.At(file))
                )
        );

    [Fact]
    public void No_type_is_public_until_the_manual_offers_it() =>
        Assert.Equal(
            Regex
                .Matches(File.ReadAllText(Repository.At("docs/library.md")), @"(?m)^\| `(Plait\.[\w.]+)` \|")
                .Select(row => row.Groups[1].Value)
                .Order(),
            Projects
                .SelectMany(project => project.LoadAssembly().GetExportedTypes())
                .Select(type => type.FullName)
                .Order()
        );

    private static string[] SourceFiles(SourceProject project) => Repository.Files(project.Path, "*.cs");

    private static string TopFolder(string file) => file.Split('/') is ["src", _, var folder, _, ..] ? folder : Root;

    private static string Read(string file) => File.ReadAllText(Repository.At(file));
}
