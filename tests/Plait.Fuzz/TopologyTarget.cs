using System.Text;
using Plait.Config;
using Plait.Config.Errors;
using Plait.Config.Planning;

namespace Plait.Fuzz;

/// <summary>A topology. It is refused with an error, or else every router's file reads back with none.</summary>
internal sealed class TopologyTarget : ITarget
{
    private const string EveryKey = """
        node: {metrics: "127.0.0.1:9635", workers: 2}
        tunnel: {probe: {interval: 10ms, ports: 4}, mtu: 1400}
        routers:
          a: {address: 198.18.0.1, bfr-id: 1, device: eth1, node: {cpus: [1]}}
          b: {address: 198.18.0.2, bfr-id: 2, sends: false}
          c: {address: 198.18.0.3}
        links:
          - {between: [a, b], rate: 10Mbit, risks: [x, y], tunnel: {queue: {target: 9ms}, entropy: 61000}}
          - {between: [b, c], cost: 3, delay: 0ms, addresses: ["2001:db8::2", "2001:db8::3"]}
          - {between: [a, c], payload: bier}
        vpns: {red: {netns: red, sites: {a: 198.19.1.1/24, b: [198.19.2.1/24, "2001:db8:2::1/64"], c: 198.19.3.1}}}
        lans: {office: {netns: office, sites: [a, c]}}
        detnet:
          tv: {vpn: red, from: a, to: [b, c], match: {destination: 233.252.0.1}, rate: 1Mbit, packet-size: 1300, paths: 2}
        """;

    public IEnumerable<byte[]> Seeds =>
        [
            .. Repository.Files("examples", "*.topology").Select(file => File.ReadAllBytes(Repository.At(file))),
            Encoding.UTF8.GetBytes(EveryKey),
        ];

    public void Run(byte[] input)
    {
        var diagnostics = new Diagnostics();
        Plan? plan = Topology.Parse(input, diagnostics) is { } topology ? new Plan(topology) : null;
        bool isSound = plan is not null && plan.Check(diagnostics);
        Assert.Equal(isSound, diagnostics.ErrorCount == 0);
        Assert.DoesNotContain(diagnostics.InFileOrder().SelectMany(found => found.Format("t")), char.IsControl);
        if (!isSound)
            return;

        for (int router = 0; router < plan!.Topology.Routers.Count; router++)
        {
            string text = plan.FileOf(router);

            // These keys name files that only the router has.
            if (!text.Contains("dtls", StringComparison.Ordinal) && !text.Contains("include", StringComparison.Ordinal))
                Assert.NotNull(ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "plan.yaml").Config);
        }
    }
}
