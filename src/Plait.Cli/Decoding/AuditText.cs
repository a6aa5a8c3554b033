using System.Text;
using Plait.Capture.Audit;
using Plait.Model;

namespace Plait.Cli.Decoding;

/// <summary>An audit's report for people: what was seen, what is wrong, and a last line that sums up.</summary>
internal static class AuditText
{
    public static void Write(StandardOutput output, AuditReport report)
    {
        using var text = new Forwarding(output);
        text.WriteLine($"{Count(report.Packets, "packet")} read");
        TextTable.Write(
            text,
            ["TUNNEL", "PAYLOAD", "PACKETS", "FLOWS", "PORTS"],
            report.Tunnels.Select(tunnel =>
                tunnel.Key.IsNative
                    ? [$"{tunnel.Key}", "mpls", $"{tunnel.Packets}", "-", "-"]
                    : new[]
                    {
                        $"{tunnel.Key}",
                        CaptureOptions.Name(tunnel.Key.Payload),
                        $"{tunnel.Packets}",
                        $"{tunnel.Flows.Count}",
                        $"{tunnel.Ports}",
                    }
            )
        );
        TextTable.Write(
            text,
            ["DETNET MEMBER", "TUNNEL", "PACKETS", "NUMBERS", "LOST", "DUPLICATES", "LATE"],
            report.Members.Select(member =>
                member.Sequence is { IsNumbered: true } seen
                    ?
                    [
                        Name(member),
                        $"{member.Tunnel.Key}",
                        $"{seen.Packets}",
                        $"{seen.First}-{seen.Last}",
                        $"{seen.Lost.Count}",
                        $"{seen.Duplicates.Count}",
                        $"{seen.Late.Count}",
                    ]
                    : new[]
                    {
                        Name(member),
                        $"{member.Tunnel.Key}",
                        $"{member.Sequence.Packets}",
                        "none",
                        "-",
                        "-",
                        "-",
                    }
            )
        );

        foreach (Finding finding in report.Findings.Concat(report.Notes))
        {
            text.WriteLine();
            text.WriteLine(
                UserText.Escape(
                    $"{(finding.Rule.IsNote ? "note" : "finding")}: {finding.Rule.Name}: {finding.Tunnel.Key}{(finding.Member is { } member ? $", {Name(member)}" : "")}"
                )
            );
            text.WriteLine($"  {Message(finding)}");
            text.WriteLine($"  {Packets(finding.Evidence)}");
            text.WriteLine($"  see {finding.Rule.Source}");
        }

        text.WriteLine();
        foreach (Overflow overflow in report.Overflows)
            text.WriteLine(
                $"incomplete: only the first {overflow.Limit} {overflow.Table} were followed, which left out {Count(overflow.Missed.Count, "packet")} from packet {overflow.Missed.Packets[0]} on"
            );
        text.WriteLine(
            report.Tunnels.Count == 0
                ? "no tunnel or labelled packet found; for a tunnel on another port, give --port"
                : $"{Count(report.Findings.Count, "finding")}, {Count(report.Notes.Count, "note")}"
        );
    }

    public static string Message(Finding finding) =>
        finding.Detail is null ? finding.Rule.Text : $"{finding.Rule.Text}: {finding.Detail}";

    private static string Name(Member member) =>
        $"label {string.Join('/', member.Labels)}{(member.SourcePort is { } port ? $" from port {port}" : "")}{(member.Interface is { } name ? $" on {name}" : "")}";

    private static string Packets(Evidence evidence) =>
        $"packet{(evidence.Packets.Count == 1 ? "" : "s")} {string.Join(", ", evidence.Packets)}{(evidence.HasMore ? $", ... ({evidence.Count} in all)" : "")}";

    private static string Count(long count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";

    private sealed class Forwarding(StandardOutput output) : TextWriter
    {
        public override Encoding Encoding => Encoding.UTF8;

        public override void Write(char value) => output.Write(value.ToString());

        public override void Write(string? value) => output.Write(value ?? "");
    }
}
