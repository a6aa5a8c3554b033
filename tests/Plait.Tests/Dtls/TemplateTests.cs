using System.Text;
using Plait.Config;
using Plait.Dtls.Handshakes;
using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Tests.Dtls;

/// <summary>Templates for MPLS and for IP, over both IP versions, each payload with its own key or with none.</summary>
public sealed class TemplateTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly Pki _pki;
    private readonly KeyLists _keys;

    public TemplateTests()
    {
        _pki = new Pki(_folder.FullName);
        _keys = new KeyLists(_pki);
    }

    [Theory]
    [InlineData("a", "b", "a", "Mpls", "bgp's tunnel")]
    [InlineData("a", "b", "b", "Ip", "softwire tunnel")]
    [InlineData("a", "ba", "a", "Mpls, Ip", "bgp's tunnel, softwire tunnel")]
    [InlineData("a", null, "a", "Mpls", "bgp's tunnel")]
    [InlineData(null, "b", "b", "Ip", "softwire tunnel")]
    [InlineData("a", "b", "c", "", "")]
    public void A_changed_key_is_listed_for_its_templates_and_renews_only_their_tunnels(
        string? mpls,
        string? ip,
        string changed,
        string payloads,
        string parts
    )
    {
        NodeConfig config = WithSoftwires(mpls, ip);
        Fib fib = FibBuilder.Build(config, workers: 1);
        var table = new DtlsTable(fib);
        using var host = new End(1, _keys.Of("f"), "send");
        using var handshakes = new HandshakeManager(table, new DropCounters(), host, default);
        foreach (Tunnel template in fib.Templates)
        {
            Tunnel learned = Learn(fib, template);
            if (learned.Settings.Dtls is null)
                continue;
            handshakes.Add(learned);
            Assert.Same(template, table.OriginOf(learned));
        }

        var running = new RunningConfig
        {
            Settings = config.Node,
            Fib = fib,
            Dtls = table,
        };
        Assert.Empty(KeyFileChanges.Find(running, config));

        _pki.Write(changed, KeyLists.Hex('e'));
        Assert.Equal(parts, string.Join(", ", KeyFileChanges.Find(running, config)));

        List<Tunnel> rekeyed = handshakes.Adopt(table, default);
        Assert.Equal(payloads, string.Join(", ", rekeyed.Select(tunnel => tunnel.Settings.Payload).Distinct()));
        Assert.All(rekeyed.CountBy(tunnel => tunnel.Settings.Payload), versions => Assert.Equal(2, versions.Value));
        Assert.Empty(KeyFileChanges.Find(running, config));
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private static Tunnel Learn(Fib fib, Tunnel template)
    {
        TunnelSettings usual = template.Settings;
        var remote = Address.Parse(usual.Local.IsV6 ? "2001:db8::2" : "198.18.0.2");
        return fib.Add(template, usual with { Name = $"{usual.Payload}-{remote}", Remote = Prefix.Host(remote) });
    }

    private NodeConfig WithSoftwires(string? mpls, string? ip)
    {
        const ushort Port = 7000;
        NodeConfig config = Read(mpls);
        BgpSettings bgp = config.Node.Bgp!;
        IEnumerable<TunnelSettings> softwires = Read(ip)
            .Node.Bgp!.Templates.Select(template =>
                template with
                {
                    Name = "softwire",
                    Payload = Payload.Ip,
                    Port = Port,
                    RemotePort = Port,
                }
            );
        return config with
        {
            Node = config.Node with { Bgp = bgp with { Templates = [.. bgp.Templates, .. softwires] } },
        };
    }

    private NodeConfig Read(string? keys)
    {
        string text = $$"""
            version: 1
            interfaces: {red: {} }
            bgp:
              as: 65000
              local: [198.18.0.1, "2001:db8::1"]
              reflectors: 198.18.0.254
              tunnel: {dtls: {{(keys is null ? "false" : _keys.Of(keys))}} }
              vpns: {interface: red, rd: "65000:1"}
            """;
        return ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "x.yaml").Config!;
    }
}
