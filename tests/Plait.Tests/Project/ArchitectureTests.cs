using System.Reflection;
using System.Text.RegularExpressions;
using System.Xml.Linq;

namespace Plait.Tests.Project;

public class ArchitectureTests
{
    private static readonly Dictionary<string, string[]> MayUse = new()
    {
        ["Wire"] = [],
        ["Capture"] = ["Wire"],
        ["Model"] = ["Wire"],
        ["Engine"] = ["Wire", "Model"],
        ["Config"] = ["Wire", "Model"],
        ["Dtls"] = ["Wire", "Model", "Engine"],
        ["Bgp"] = ["Wire", "Model"],
        ["Linux"] = ["Wire"],
        ["Node"] = ["Wire", "Capture", "Model", "Engine", "Config", "Dtls", "Bgp", "Linux"],
        ["Cli"] = ["Wire", "Capture", "Model", "Engine", "Config", "Dtls", "Bgp", "Linux", "Node"],
    };

    [Fact]
    public void Each_project_uses_only_those_it_may()
    {
        string[] projects = Repository.Files("src", "*.csproj");
        Assert.Equal(MayUse.Keys.Order(), projects.Select(Name));
        Assert.All(projects, project =>
            Assert.Empty(
                XDocument
                    .Load(Repository.At(project))
                    .Descendants("ProjectReference")
                    .Select(reference => Name(reference.Attribute("Include")!.Value))
                    .Except(MayUse[Name(project)])
            )
        );

        static string Name(string project) => Path.GetFileNameWithoutExtension(project)["Plait.".Length..];
    }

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
            MayUse
                .Keys.Except(["Cli"])
                .SelectMany(name => Assembly.Load($"Plait.{name}").GetExportedTypes())
                .Select(type => type.FullName)
                .Order()
        );
}
