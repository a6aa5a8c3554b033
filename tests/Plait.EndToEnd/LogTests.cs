using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

public class LogTests : LabTest
{
    private const string Down = "tunnel pé \"2\" is down: the device absent0 is missing, down, or has no carrier",
        Started = "node n forwards with 1 worker(s)";

    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";

    [Theory]
    [InlineData("", $"plait: warning: {Down}\nplait: {Started}\n")]
    [InlineData("--log-format text", $"plait: warning: {Down}\nplait: {Started}\n")]
    [InlineData("--log-format journal", $"<4>{Down}\n<6>{Started}\n")]
    public void Lines_have_priorities_in_the_journals_format(string option, string log) =>
        Assert.Equal(
            (0, "ready\n", log),
            Command.Run("sh", "-c", $"exec \"$0\" run --until-eof {option} \"$1\" </dev/null", Lab.Plait, Node().File)
        );

    [Fact]
    public void Json_has_one_object_a_line_with_the_events_fields()
    {
        (int code, _, string errors) = Command.Run(
            "sh",
            "-c",
            "\"$0\" run --until-eof --log-format json \"$1\" </dev/null",
            Lab.Plait,
            Node().File
        );
        JsonNode[] lines = [.. errors.TrimEnd().Split('\n').Select(line => JsonNode.Parse(line)!)];
        Assert.Equal((0, 2), (code, lines.Length));
        Assert.Equal(
            ("warning", "tunnel-down", Down),
            ((string?)lines[0]["level"], (string?)lines[0]["event"], (string?)lines[0]["message"])
        );
        Assert.Equal(
            ("pé \"2\"", """{"name":"n","workers":1}"""),
            ((string?)lines[0]["fields"]!["tunnel"], lines[1]["fields"]!.ToJsonString())
        );
        Assert.Equal(DateTimeKind.Utc, ((DateTime)lines[0]["time"]!).Kind);
    }

    [Theory]
    [InlineData("journal", "^<3>.* exists and is not a socket.*\n$")]
    [InlineData(
        "json",
        """^\{"time":"[^"]+","level":"error","event":"failed","message":".* exists and is not a socket.*\}\n$"""
    )]
    public void Why_a_node_cannot_start_is_logged_as_an_error(string format, string pattern)
    {
        PlaitNode node = Node();
        File.WriteAllText(node.Control, "");
        (int code, _, string errors) = Command.Run(Lab.Plait, "run", "--log-format", format, node.File);
        Assert.Equal(1, code);
        Assert.Matches(pattern, errors);
    }

    private PlaitNode Node() =>
        new(
            Lab,
            $$$"""
            name: n
            workers: 1
            offloads: false
            tunnels: {'pé "2"': {local: {{{_subnet}}}.1, remote: {{{_subnet}}}.2, device: absent0}}
            """
        );
}
