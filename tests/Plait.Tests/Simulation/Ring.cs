using System.Text;
using Plait.Config;
using Plait.Model.Settings;

namespace Plait.Tests.Simulation;

/// <summary>
/// The files of nodes in a ring. All have the VPNs red and blue with the same addresses, and BIER on tv.
/// A DetNet service goes both ways round from node 0 to <paramref name="Listener"/>.
/// </summary>
internal sealed record Ring(int Size, int Listener, int SequenceBits, bool Orders)
{
    public const int FeedPort = 7000,
        MaxDelay = 20,
        ResetAfter = 200;

    public const string Group = "233.252.0.1";

    public static string Host(int node) => $"198.19.{node}.1";

    public static int NodeOf(string tunnel) => tunnel[1] - '0';

    public IEnumerable<int> Others(int node) => Enumerable.Range(0, Size).Where(other => other != node);

    public NodeConfig Config(int node, bool isOther) =>
        ConfigFile.Parse(Encoding.UTF8.GetBytes(File(node, isOther)), "node.yaml").Config!;

    /// <summary>The other form of a file lists everything in another order, and breaks ties the other way.</summary>
    public string File(int node, bool isOther = false)
    {
        (int after, int before) = ((node + 1) % Size, (node + Size - 1) % Size);
        int Toward(int far) => (far - node + Size) % Size * 2 < Size + (isOther ? 1 : 0) ? after : before;
        string List(params IEnumerable<string> items) => string.Join(", ", isOther ? items.Reverse() : items);
        string Ids(IEnumerable<int> nodes) => List(nodes.Select(index => $"{index + 1}"));
        string Via(int next, string labels) => $"{{tunnel: n{next}, labels: [{labels}]}}";
        string Switch(int label, int end, int next) =>
            $"{{label: {label}, {(end == node ? "pop: true" : $"via: {Via(next, $"{label}")}")}}}";

        string service =
            node == 0
                ? $"from: {{interface: red, match: {{destination-port: {FeedPort}}}}}, to: [{List(Via(after, "2000, 300"), Via(before, "2001, 301"))}]"
                : $"from: [{List("{label: 300}", "{label: 301}")}], to: {{interface: red}}, eliminate: {{reset-after: {ResetAfter}ms}}{(Orders ? $", order: {{max-delay: {MaxDelay}ms}}" : "")}";
        return $$"""
            version: 1
            source-ports: 16
            interfaces: { {{List("red: {}", "blue: {netns: blue}", "tv: {}")}} }
            tunnels: { {{List(new[] { after, before }.Select(far => $"n{far}: {{local: 198.18.0.{node + 1}, remote: 198.18.0.{far + 1}}}"))}} }
            routes: [{{List(
                from far in Others(node)
                from vpn in new[] { (Name: "red", Label: 100), (Name: "blue", Label: 101) }
                select $"{{interface: {vpn.Name}, prefix: {Host(far)}/32, via: {Via(Toward(far), $"{1000 + far}, {vpn.Label}")}}}")}}]
            labels: [{{List([
                "{label: 100, deliver: red}", "{label: 101, deliver: blue}", Switch(2000, Listener, after), Switch(2001, Listener, before),
                .. Enumerable.Range(0, Size).Select(far => Switch(1000 + far, far, Toward(far)))])}}]
            detnet: { {{(node == 0 || node == Listener ? $"feed: {{sequence-bits: {SequenceBits}, {service}}}" : "")}} }
            bier:
              bfr-id: {{node + 1}}
              bitstring-length: 64
              label: 3000
              interface: tv
              groups: {group: {{Group}}, bfr-ids: [{{Ids(Others(node))}}]}
              neighbors: [{{List(Others(node).GroupBy(Toward).Select(way => $"{{tunnel: n{way.Key}, label: 3000, bfr-ids: [{Ids(way)}]}}"))}}]
            """;
    }
}
