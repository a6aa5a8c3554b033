using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The DetNet tables of <c>plait show</c>.</summary>
internal static class ServiceText
{
    private static readonly string[] CountHeadings = ["FIRST", "DUPLICATE", "LOST", "LATE", "OUT OF WINDOW"];

    public static void Write(ShowWriter show, IReadOnlyDictionary<string, ServiceStatus> all)
    {
        // Those in trouble come first, so that a long list never hides them.
        (string Name, ServiceStatus Status)[] services =
        [
            .. all.OrderBy(service => service.Value.State is ServiceState.Up or ServiceState.Idle)
                .Select(service => (service.Key, service.Value)),
        ];
        show.LongTable(
            services,
            ["SERVICE", "STATE", "FROM", "TO", "PACKETS", .. CountHeadings, "RESETS", "POLICED"],
            service => ServiceRow(service.Name, service.Status)
        );

        (string Name, ServiceStatus Status)[] shown = [.. services.Take(show.MaxRows)];
        show.Table(shown.Where(service => service.Status.Reason is not null), ["SERVICE", "DOWN BECAUSE"], service =>
            [service.Name, service.Status.Reason]
        );

        var inputs = shown.SelectMany(service => service.Status.From, (service, input) => (service.Name, Input: input));
        show.Table(
            inputs.Where(row => row.Input.IsMember),
            ["RECEIVES", "LABEL", "TUNNEL", "STATE", .. CountHeadings, "DELAY", "MAX DELAY"],
            row => ReceivingRow(row.Name, row.Input)
        );

        var outputs = shown.SelectMany(
            service => service.Status.To,
            (service, output) => (service.Name, Output: output)
        );
        show.Table(
            outputs.Where(row => row.Output.IsMember),
            ["SENDS", "LABELS", "INTO", "STATE", "SOURCE PORT", "PACKETS", "DROPPED"],
            row => SendingRow(row.Name, row.Output)
        );
        show.Table(
            outputs.Where(row => row.Output.Loss is not null),
            ["MEASURES", "LABELS", "INTO", "ROUND TRIP", "P99", "MAX", "ONE WAY", "LOSS"],
            row => MeasuredRow(row.Name, row.Output)
        );
        show.Table(
            shown.Where(service => service.Status.OverMaxLatency == true),
            ["SERVICE", "DEGRADED BECAUSE"],
            service => [service.Name, $"its fastest member takes over {Duration(service.Status.MaxLatencyUs)} one way"]
        );
    }

    private static object?[] ServiceRow(string name, ServiceStatus service) =>
        [
            name,
            service.State,
            Side(service.From.Count(input => input.IsMember), service.From.Select(input => input.Interface)),
            Side(
                service.To.Count(output => output.IsMember),
                service.To.Select(output => output.Lookup ? "lookup" : output.Interface)
            ),
            service.Packets,
            service.First,
            service.Duplicate,
            service.Lost,
            service.Late,
            service.OutOfWindow,
            service.Resets,
            service.Policed,
        ];

    private static object?[] ReceivingRow(string service, ServiceInputStatus member) =>
        [
            service,
            member.Label,
            member.Tunnel ?? "any",
            member.State,
            member.First,
            member.Duplicate,
            member.Lost,
            member.Late,
            member.OutOfWindow,
            Duration(member.DelayUs),
            Duration(member.MaxDelayUs),
        ];

    private static object?[] SendingRow(string service, ServiceOutputStatus member) =>
        [
            service,
            string.Join(' ', member.Labels ?? []),
            member.Into,
            member.State,
            member.SourcePort,
            member.Packets,
            member.Dropped,
        ];

    private static object?[] MeasuredRow(string service, ServiceOutputStatus member) =>
        [
            service,
            string.Join(' ', member.Labels ?? []),
            member.Into,
            Duration(member.Latency?.RoundTripUs.P50),
            Duration(member.Latency?.RoundTripUs.P99),
            Duration(member.Latency?.RoundTripUs.Max),
            Duration(member.Latency?.OneWayUs?.P50),
            $"{100 * member.Loss:0.#}%",
        ];

    /// <summary>Sums up where packets come from, or go. An aggregate takes them from other services.</summary>
    private static string Side(int members, IEnumerable<string?> others)
    {
        List<string> parts = [.. others.OfType<string>()];
        if (members > 0)
            parts.Insert(0, members == 1 ? "1 member" : $"{members} members");
        return parts.Count == 0 ? "services" : string.Join(", ", parts);
    }

    private static string? Duration(long? microseconds) =>
        microseconds switch
        {
            null => null,
            >= 1000 or <= -1000 => $"{microseconds / 1000.0:0.0}ms",
            _ => $"{microseconds}us",
        };
}
