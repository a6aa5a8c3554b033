using System.Text;
using Plait.Capture.Audit;
using Plait.Cli.Terminal;
using Plait.Model;

namespace Plait.Cli.Decoding;

/// <summary>An audit's report for people: what was seen, what is wrong, and a last line that sums up.</summary>
internal static class AuditText
{
    public static void Write(StandardOutput output, AuditReport report)
    {
        using var text = new Forwarding(output);
        text.WriteLine($"{Count(report.Packets, "packet")} read");
        TextTable.Write(text, ["TUNNEL", "PAYLOAD", "PACKETS", "FLOWS", "PORTS"], report.Tunnels.Select(TunnelRow));
        TextTable.Write(
            text,
            ["DETNET MEMBER", "TUNNEL", "PACKETS", "NUMBERS", "LOST", "DUPLICATES", "LATE"],
            report.Members.Select(MemberRow)
        );
        foreach (Finding finding in report.Findings.Concat(report.Notes))
            WriteFinding(text, finding);

        text.WriteLine();
        foreach (Overflow overflow in report.Overflows)
        {
            text.WriteLine(
                $"incomplete: only the first {overflow.Limit} {overflow.Table} were followed, which left out "
                    + $"{Count(overflow.Missed.Count, "packet")} from packet {overflow.Missed.Packets[0]} on"
            );
        }

        text.WriteLine(
            report.Tunnels.Count == 0
                ? "no tunnel or labelled packet found; for a tunnel on another port, give --port"
                : $"{Count(report.Findings.Count, "finding")}, {Count(report.Notes.Count, "note")}"
        );
    }

    public static string Message(Finding finding) =>
        finding.Detail is null ? finding.Rule.Text : $"{finding.Rule.Text}: {finding.Detail}";

    private static string[] TunnelRow(TunnelRecord tunnel)
    {
        if (tunnel.Key.IsNative)
            return [$"{tunnel.Key}", "mpls", $"{tunnel.Packets}", "-", "-"];

        string payload = CaptureOptions.Name(tunnel.Key.Payload);
        return [$"{tunnel.Key}", payload, $"{tunnel.Packets}", $"{tunnel.Flows.Count}", $"{tunnel.Ports}"];
    }

    private static string[] MemberRow(Member member)
    {
        SequenceRecord seen = member.Sequence;
        string[] numbers = seen.IsNumbered
            ? [$"{seen.First}-{seen.Last}", $"{seen.Lost.Count}", $"{seen.Duplicates.Count}", $"{seen.Late.Count}"]
            : ["none", "-", "-", "-"];
        return [Name(member), $"{member.Tunnel.Key}", $"{seen.Packets}", .. numbers];
    }

    private static void WriteFinding(TextWriter text, Finding finding)
    {
        string kind = finding.Rule.IsNote ? "note" : "finding";
        string member = finding.Member is null ? "" : $", {Name(finding.Member)}";
        text.WriteLine();
        text.WriteLine(UserText.Escape($"{kind}: {finding.Rule.Name}: {finding.Tunnel.Key}{member}"));
        text.WriteLine($"  {Message(finding)}");
        text.WriteLine($"  {Packets(finding.Evidence)}");
        text.WriteLine($"  see {finding.Rule.Source}");
    }

    private static string Name(Member member)
    {
        string port = member.SourcePort is null ? "" : $" from port {member.SourcePort}";
        string link = member.Interface is null ? "" : $" on {member.Interface}";
        return $"label {string.Join('/', member.Labels)}{port}{link}";
    }

    private static string Packets(Evidence evidence)
    {
        string noun = evidence.Packets.Count == 1 ? "packet" : "packets";
        string more = evidence.HasMore ? $", ... ({evidence.Count} in all)" : "";
        return $"{noun} {string.Join(", ", evidence.Packets)}{more}";
    }

    private static string Count(long count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";

    private sealed class Forwarding(StandardOutput output) : TextWriter
    {
        public override Encoding Encoding => Encoding.UTF8;

        public override void Write(char value) => output.Write(value.ToString());

        public override void Write(string? value) => output.Write(value ?? "");
    }
}
