using System.IO.Compression;
using System.Xml.Linq;

namespace Plait.EndToEnd.Packaging;

/// <summary>The packages as a user gets them: from a feed, into a folder outside the checkout.</summary>
public class NuGetTests(NuGetTests.Feed feed) : LabTest, IClassFixture<NuGetTests.Feed>
{
    [Fact]
    public void The_tool_installs_and_runs_the_demo_and_a_lab()
    {
        string tools = Path.Combine(Lab.Folder, "tools");
        Dotnet("tool", "install", "Plait.Tool", "--tool-path", tools, "--configfile", WriteSources());
        Assert.Matches(
            @"(?s)MPLS +label 200.*Gbit/s" + (Environment.IsPrivilegedProcess ? @".*in the kernel +\d+ thousand" : ""),
            Command.Check("env", "-C", Lab.Folder, $"DOTNET_ROOT={DotnetRoot}", Path.Combine(tools, "plait"), "demo")
        );
        InstalledLab.PlansAndRuns(
            Lab,
            ["env", "-C", Lab.Folder, $"DOTNET_ROOT={DotnetRoot}", Path.Combine(tools, "plait")]
        );
    }

    [Fact]
    public void The_samples_build_against_the_packages_and_run_with_no_privileges()
    {
        Command.Check(
            "sh",
            "-ec",
            "cd \"$0\"; tar -c --exclude=bin --exclude=obj samples | tar -x -C \"$1\"",
            Repository.Root,
            Lab.Folder
        );
        WriteSources();
        Lab.Write(
            "samples.slnx",
            """<Solution><Project Path="samples/Packets/Packets.csproj" /><Project Path="samples/Embedded/Embedded.csproj" /></Solution>"""
        );
        Dotnet("build", "--disable-build-servers", "-p:RestoreAdditionalProjectSources=", "-p:NuGetAudit=false");
        string Run(string sample) =>
            Command.Check([
                .. Lab.AsOrdinaryUser,
                Path.Combine(DotnetRoot, "dotnet"),
                Path.Combine(Lab.Folder, $"samples/{sample}/bin/Debug/net10.0/{sample}.dll"),
            ]);

        byte[] labelled =
        [
            .. Label(16003, tc: 5, bottom: false),
            .. Label(200, tc: 5),
            .. Ip.V6.Udp(4000, 5000, [.. "hello"u8]),
        ];
        Assert.Equal(
            $"""
            {Convert.ToHexStringLower(new Ip("198.18.0.1", "198.18.0.2") { Fragment = 0 }.Udp(49152, 6635, labelled))}
            UDP 198.18.0.1:49152 > 198.18.0.2:6635, checksum right
            label 16003, TC 5, TTL 64
            label 200, TC 5, TTL 64
            UDP [2001:db8:1::1]:4000 > [2001:db8:2::1]:5000, checksum right
            data 'hello'

            """,
            Run("Packets")
        );
        Assert.Equal(
            """
            east got 'ping' from 198.19.1.1:4000
            west got 'pong' from 198.19.2.1:5000
            east got 'bye' from 198.19.1.1:4000
            west dropped 1 as no-route
            west's tunnel is up

            """,
            Run("Embedded")
        );
    }

    [Theory]
    [InlineData("Plait.Wire", "T:Plait.Wire.LabelStack", 0)]
    [InlineData("Plait.Node", "T:Plait.Node.Embedding.EmbeddedNode", 8)]
    public void A_library_has_its_documentation_and_needs_the_same_version_of_its_parts(
        string name,
        string member,
        int parts
    )
    {
        using ZipArchive package = ZipFile.OpenRead(Assert.Single(Directory.GetFiles(feed.Folder, $"{name}.*.nupkg")));
        XElement[] Read(string entry) => [.. XDocument.Load(package.GetEntry(entry)!.Open()).Descendants()];
        Assert.Contains(Read($"lib/net10.0/{name}.xml"), element => (string?)element.Attribute("name") == member);

        XElement[] manifest = Read($"{name}.nuspec");
        Assert.Equal(
            Enumerable.Repeat($"[{manifest.Single(element => element.Name.LocalName == "version").Value}]", parts),
            manifest
                .Where(element => element.Attribute("id")?.Value.StartsWith("Plait.", StringComparison.Ordinal) == true)
                .Select(element => element.Attribute("version")!.Value)
        );
    }

    [Theory]
    [InlineData("Plait.Node")]
    [InlineData("Plait.Tool")]
    public void A_package_has_the_programs_of_the_kernel_path(string name)
    {
        using ZipArchive package = ZipFile.OpenRead(Assert.Single(Directory.GetFiles(feed.Folder, $"{name}.*.nupkg")));
        using Stream entry = Assert.Single(package.Entries, entry => entry.Name == "Plait.Node.dll").Open();
        using var assembly = new MemoryStream();
        entry.CopyTo(assembly);
        byte[] programs = File.ReadAllBytes(Repository.At("src/bpf/programs.o"));
        Assert.True(assembly.ToArray().AsSpan().IndexOf(programs) >= 0, "programs.o is not embedded");
    }

    private static string DotnetRoot =>
        Path.GetFullPath(
            Path.Combine(System.Runtime.InteropServices.RuntimeEnvironment.GetRuntimeDirectory(), "../../..")
        );

    // With a cache of its own, since the user's would keep an older build of this version.
    private void Dotnet(params string[] words) =>
        Command.Check(["env", "-C", Lab.Folder, $"NUGET_PACKAGES={Lab.Folder}/cache", "dotnet", .. words]);

    // What Plait depends on comes from the user's cache, where the build left it, so no network is needed.
    private string WriteSources() =>
        Lab.Write(
            "nuget.config",
            $"""
            <configuration>
              <packageSources>
                <clear />
                <add key="plait" value="{feed.Folder}" />
                <add key="others" value="{feed.Cache}" />
              </packageSources>
              <packageSourceMapping>
                <clear />
                <packageSource key="plait"><package pattern="Plait.*" /></packageSource>
                <packageSource key="others"><package pattern="*" /></packageSource>
              </packageSourceMapping>
            </configuration>
            """
        );

    public sealed class Feed : IDisposable
    {
        public Feed()
        {
            using var pack = new Command(
                "env",
                "-C",
                Repository.Root,
                "dotnet",
                "pack",
                "--disable-build-servers",
                "--output",
                Folder
            );
            Assert.True(pack.Wait(seconds: 600) == 0, pack.Output + pack.Errors);
        }

        public string Folder { get; } = Directory.CreateTempSubdirectory("plait-feed-").FullName;

        public string Cache { get; } =
            Command
                .Check("env", "-C", Repository.Root, "dotnet", "nuget", "locals", "global-packages", "--list")
                .Split(": ", 2)[1]
                .Trim();

        public void Dispose() => Directory.Delete(Folder, recursive: true);
    }
}
