using System.CommandLine;
using System.Text.Encodings.Web;
using System.Text.Json;
using Plait.Cli.Diagnosis;
using Plait.Model;
using Plait.Model.Settings;

namespace Plait.Cli.Commands;

internal static class DoctorCommand
{
    public static Command Create()
    {
        var file = new Argument<string?>("CONFIG")
        {
            Description = "The node's YAML file. With none, only the host is checked.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        var json = new Option<bool>("--json") { Description = "Print one JSON object." };
        Option<string[]> skip = new Option<string[]>("--skip")
        {
            Description = "Leave out a kind of finding. May be repeated.",
        }.AcceptOnlyFromAmong([.. Enum.GetValues<Check>().Select(Name)]);
        var command = new Command(
            "doctor",
            "Find what on this host silently breaks or slows tunnels, and print each fix. Changes nothing."
        )
        {
            file,
            json,
            skip,
        };
        command.SetAction(parsed =>
        {
            NodeConfig? config = null;
            if (parsed.GetValue(file) is { } path && (config = CheckCommand.Load(path)) is null)
                return ExitCode.BadInput;

            var doctor = Doctor.Examine(config);
            Finding[] findings =
            [
                .. doctor.Findings.Where(finding => parsed.GetValue(skip)?.Contains(Name(finding.Check)) != true),
            ];
            using Stream output = Console.OpenStandardOutput();
            if (parsed.GetValue(json))
                WriteJson(output, findings, doctor);
            else
                WriteText(output, findings, doctor);
            return findings.Length == 0 ? ExitCode.Success : ExitCode.Failure;
        });
        return command;
    }

    private static string Name(Check check) => JsonNamingPolicy.KebabCaseLower.ConvertName(check.ToString());

    private static void WriteText(Stream output, Finding[] findings, Doctor doctor)
    {
        using var text = new StreamWriter(output);
        if (doctor.Datapath is { } datapath)
            DatapathReportWriter.WriteText(text, datapath);
        foreach (Finding finding in findings)
            text.WriteLine(
                $"{Name(finding.Check)}: {UserText.Escape(finding.Cause)}\n{(finding.Fix is { } fix ? $"  fix: {fix}\n" : "")}"
            );
        doctor.Unchecked.ForEach(what => text.WriteLine($"not checked: {UserText.Escape(what)}"));
        text.WriteLine(
            findings.Length == 0
                ? "Nothing was found."
                : $"{findings.Length} finding(s). The fixes need root, and last until the next boot. One can uncover another, so run this again."
        );
    }

    private static void WriteJson(Stream output, Finding[] findings, Doctor doctor)
    {
        using var json = new Utf8JsonWriter(
            output,
            new JsonWriterOptions { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping }
        );
        json.WriteStartObject();
        json.WriteStartArray("findings");
        foreach (Finding finding in findings)
        {
            json.WriteStartObject();
            json.WriteString("check", Name(finding.Check));
            json.WriteString("cause", finding.Cause);
            json.WriteString("fix", finding.Fix);
            json.WriteEndObject();
        }

        json.WriteEndArray();
        json.WriteStartArray("unchecked");
        doctor.Unchecked.ForEach(json.WriteStringValue);
        json.WriteEndArray();
        if (doctor.Datapath is { } datapath)
            DatapathReportWriter.WriteJson(json, datapath);
        json.WriteEndObject();
        json.Flush();
        output.WriteByte((byte)'\n');
    }
}
