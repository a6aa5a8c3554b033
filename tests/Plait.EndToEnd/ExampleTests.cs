using Plait.Config;

namespace Plait.EndToEnd;

public class ExampleTests : LabTest
{
    /// <summary>Every example but those with BGP, which need other programs or addresses and have tests of their own.</summary>
    public static TheoryData<string> Examples =>
        [
            .. Directory
                .GetDirectories(Repository.At("examples"))
                .Where(folder => Directory.GetFiles(folder, "*.yaml").Length > 0)
                .Where(folder => !Directory.GetFiles(folder, "*.yaml").Any(HasBgp))
                .Select(folder => Path.GetFileName(folder)),
        ];

    [Theory]
    [MemberData(nameof(Examples))]
    [Requirement("SR-1", "SR-2", "SR-3")]
    public void An_example_runs_as_it_is_written(string example)
    {
        string folder = Repository.At($"examples/{example}");
        new Example(Lab, folder).CarriesTraffic();

        // The lab's folder has the key by now.
        Assert.All(Directory.GetFiles(folder, "*.yaml"), file =>
            Assert.Empty(
                ConfigFile.Parse(File.ReadAllBytes(file), Path.Combine(Lab.Folder, Path.GetFileName(file))).Diagnostics
            )
        );
    }

    [Fact]
    public void The_BGP_example_runs_as_it_is_written()
    {
        string westFile = Repository.At("examples/bgp/west.yaml");
        string eastFile = Repository.At("examples/bgp/east.yaml");
        Assert.All([westFile, eastFile], file =>
            Assert.Empty(ConfigFile.Parse(File.ReadAllBytes(file), file).Diagnostics)
        );

        var fabric = new Fabric(Lab, sites: 2);
        fabric.Start("bird");
        Host west = fabric.Sites[0];
        Host east = fabric.Sites[1];
        west.Node(File.ReadAllText(westFile));
        east.Node(File.ReadAllText(eastFile));

        west.PingsInTheEnd("198.19.2.1", "");
        west.PingsInTheEnd("2001:db8:2::1", "");
        east.PingsInTheEnd("198.19.1.1", "");
        east.PingsInTheEnd("2001:db8:1::1", "");
    }

    private static bool HasBgp(string file) => File.ReadLines(file).Contains("bgp:");
}
