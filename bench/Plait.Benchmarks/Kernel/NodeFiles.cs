namespace Plait.Benchmarks.Kernel;

/// <summary>Plait's file for each job, with the addresses of a <see cref="Testbed"/>.</summary>
internal static class NodeFiles
{
    public const int Branches = 8;
    public const int Services = 1000;
    public const int Members = 2;
    public const int Label = 100;

    /// <summary>The destination port of the first service's flows. The other services follow.</summary>
    public const int FirstServicePort = 5000;

    private const string Interface = "interfaces: {red: {addresses: [198.19.3.1/24]}}";

    public static string Swap =>
        $$"""
            {{Tunnels(incoming: 1, outgoing: 1)}}
            labels: [{label: {{Label}}, via: {{Via(0)}} }]
            """;

    public static string Encapsulate =>
        $$"""
            {{Interface}}
            {{Tunnels(incoming: 0, outgoing: 1)}}
            routes: [{interface: red, prefix: {{Testbed.FarPrefix}}, via: {{Via(0)}} }]
            """;

    public static string Decapsulate =>
        $$"""
            {{Interface}}
            {{Tunnels(incoming: 1, outgoing: 0)}}
            labels: [{label: {{Label}}, deliver: red}]
            """;

    public static string Replicate =>
        $$"""
            {{Tunnels(incoming: 1, outgoing: Branches)}}
            labels: [{label: {{Label}}, replicate: [{{List(Branches, Via)}}]}]
            """;

    public static string Send =>
        $$"""
            {{Interface}}
            {{Tunnels(incoming: 0, outgoing: Members)}}
            detnet:
            {{Lines(Services, SendingService)}}
            """;

    public static string Eliminate =>
        $$"""
            {{Interface}}
            {{Tunnels(incoming: Members, outgoing: 0)}}
            detnet:
            {{Lines(Services, ReceivingService)}}
            """;

    public static int ServiceLabel(int service, int member) => 10_000 * (member + 1) + service;

    private static string Tunnels(int incoming, int outgoing) =>
        $"""
            tunnels:
            {Lines(incoming, index => $"in{index}: {{local: {Testbed.NodeIn}, remote: {Testbed.Sender(index)}}}")}
            {Lines(outgoing, index => $"out{index}: {{local: {Testbed.NodeOut}, remote: {Testbed.Receiver(index)}}}")}
            """;

    private static string Via(int tunnel) => $"{{tunnel: out{tunnel}, labels: [200]}}";

    private static string SendingService(int service)
    {
        string match = $"{{protocol: udp, destination-port: {FirstServicePort + service}}}";
        string members = List(Members, member => $"{{tunnel: out{member}, labels: [{ServiceLabel(service, member)}]}}");
        return $"s{service}: {{from: {{interface: red, match: {match}}}, to: [{members}]}}";
    }

    private static string ReceivingService(int service)
    {
        string members = List(Members, member => $"{{tunnel: in{member}, label: {ServiceLabel(service, member)}}}");

        // The pause after the warm-up must not reset the history.
        return $"s{service}: {{from: [{members}], eliminate: {{reset-after: 30s}}, to: {{interface: red}}}}";
    }

    private static string List(int count, Func<int, string> item) =>
        string.Join(", ", Enumerable.Range(0, count).Select(item));

    private static string Lines(int count, Func<int, string> line) =>
        string.Join('\n', Enumerable.Range(0, count).Select(index => $"  {line(index)}"));
}
