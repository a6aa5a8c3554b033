using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class PlanTests : LabTest
{
    private static readonly string Example = Repository.At("examples/network/network.topology");

    private string Output => Path.Combine(Lab.Folder, "out");

    [Fact]
    public void A_plan_replaces_the_files_of_the_first_releases_planner()
    {
        const string FirstLine =
            "# Written by 'plait bier plan', which replaces this file while it starts with this line.\n";
        string saved = Path.Combine(Directory.CreateDirectory(Output).FullName, "a.yaml");
        File.WriteAllText(saved, FirstLine);

        Command.Check(Lab.Plait, "plan", Example, "--output", Output);

        Assert.Contains("2 services", Command.Check(Lab.Plait, "check", saved));
    }

    [Fact]
    public void The_report_gives_a_services_paths()
    {
        JsonNode report = JsonNode.Parse(Command.Check(Lab.Plait, "plan", Example, "--report", "--json"))!;

        Assert.Equal(
            """[["f","c","b","a"],["f","e","d","a"]]""",
            report["detnet"]!["control-back"]!["paths"]!.ToJsonString()
        );
    }

    [Fact]
    public void A_refused_service_gives_the_code_2_and_no_file()
    {
        string file = Lab.Write("full.topology", File.ReadAllText(Example).Replace("rate: 2Mbit", "rate: 60Mbit"));

        Assert.Equal(2, Command.Run(Lab.Plait, "plan", file, "--output", Output).Code);
        Assert.False(Directory.Exists(Output));
    }
}
