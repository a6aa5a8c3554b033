using Plait.Config;

namespace Plait.EndToEnd;

public class ExampleTests : LabTest
{
    public static TheoryData<string> Examples => [.. Directory.GetDirectories(Repository.At("examples")).Select(folder => Path.GetFileName(folder))];

    [Theory]
    [MemberData(nameof(Examples))]
    [Requirement("SR-1", "SR-2", "SR-3")]
    public void An_example_runs_as_it_is_written(string example)
    {
        string folder = Repository.At($"examples/{example}");
        new Example(Lab, folder).CarriesTraffic();

        // The lab's folder has the key by now.
        Assert.All(Directory.GetFiles(folder, "*.yaml"), file =>
            Assert.Empty(ConfigFile.Parse(File.ReadAllBytes(file), Path.Combine(Lab.Folder, Path.GetFileName(file))).Diagnostics));
    }
}
