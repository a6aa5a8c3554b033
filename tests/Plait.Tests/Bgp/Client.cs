using System.Text;
using Plait.Bgp;
using Plait.Bgp.Routes;
using Plait.Config;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Tests.Engine;
using static Plait.Testing.BgpBytes;
using Notification = Plait.Bgp.Messages.Notification;

namespace Plait.Tests.Bgp;

/// <summary>An engine and its speaker, with two reflectors that the test plays, or else its peers.</summary>
internal sealed class Client
{
    public const string Red =
        "{interface: red, rd: '65000:1', import: '65000:1', export: '65000:1', announce: 198.19.1.0/24, label: 100}";

    private readonly Func<string, string> _file;
    private string _sessions;

    public Client(
        string keys = "",
        string vpns = Red,
        string more = "",
        string local = "198.18.0.1, '2001:db8::1'",
        IMemoryGauge? memory = null,
        string sessions = "reflectors: [198.18.0.253, 198.18.0.254]",
        uint system = 65000
    )
    {
        _sessions = sessions;
        _file = list => File($"as: {system}, local: [{local}], {_sessions}, vpns: [{list}]{keys}", more);
        Speaker = new Speaker(Read(vpns).Settings.Bgp!, FibWriter, (_, _) => { }, memory);
        Speaker.Configure(Load(vpns), Now);
    }

    public Rig Rig { get; private set; } = null!;

    public Vrf RedVrf => Rig.Interface("red").Learned!.Vrf;

    public Speaker Speaker { get; }

    public TimeSpan Now { get; private set; }

    public FibWriter FibWriter { get; } = new();

    public Session First => Speaker.Sessions[0];

    /// <summary>The far ends of the learned tunnels.</summary>
    public string[] Tunnels => [.. Rig.Fib.LearnedTunnels.Select(tunnel => tunnel.Settings.Name[4..]).Order()];

    public Client Connect(int reflector = 0)
    {
        while (Speaker.Sessions[reflector].State != SessionState.Connect)
            Wait(0.25);
        Speaker.Sessions[reflector].Connected(Now);
        return this;
    }

    public Client Establish(int reflector = 0) => Connect(reflector).Take([.. Open(hold: 0), .. Keepalive], reflector);

    public Client Take(byte[] bytes, int reflector = 0)
    {
        Speaker.Sessions[reflector].Receive(bytes, Now);
        return this;
    }

    /// <summary>
    /// Plays a connection that the first session's peer opens with these bytes, in the order that a node's
    /// <c>Connection</c> does.
    /// </summary>
    /// <returns>What the node sends on the connection that it had, and on the new one.</returns>
    public (string Old, string New) Call(byte[] bytes)
    {
        Sent();
        if (!First.TryJudgeCaller(bytes, Now, out Notification? refusal))
            return (Sent(), "");
        if (refusal is not null)
            return (Sent(), Convert.ToHexString(Message(3, refusal.ToBytes())));

        string lastWords = Sent();
        First.Connected(Now, isAccepted: true);
        return (lastWords, Take(bytes).Sent());
    }

    public Client Wait(double seconds)
    {
        Now += TimeSpan.FromSeconds(seconds);
        while (Speaker.Run(Now) <= Now)
            continue;
        Speaker.Sessions.ForEach(session => session.Run(Now));
        FibWriter.Reclaim();
        return this;
    }

    /// <summary>Waits for as long as the node takes the datagrams of a next hop that has lost its last route.</summary>
    public Client Linger() => Wait(2);

    public Client Reload(string vpns, string? sessions = null)
    {
        _sessions = sessions ?? _sessions;
        Speaker.Configure(Load(vpns), Now);
        return Wait(0);
    }

    /// <summary>The tables and the settings of the file with these VPNs.</summary>
    public (Rig Rig, NodeSettings Settings) Read(string vpns) =>
        (Rig.Of(_file(vpns)), ConfigFile.Parse(Encoding.UTF8.GetBytes(_file(vpns)), "node.yaml").Config!.Node);

    /// <summary>What the first session has sent since the last call.</summary>
    public string Sent()
    {
        string sent = Convert.ToHexString(First.Output.WrittenSpan);
        First.Output.ResetWrittenCount();
        return sent;
    }

    /// <summary>Each far end and label that some flow to this address takes.</summary>
    public string[] Ways(string address, string ingress = "red")
    {
        Rig.Sent.Clear();
        for (int flow = 0; flow < 64; flow++)
            Rig.FromHost(
                new Ip(address.Contains(':') ? "2001:db8:1::1" : "198.19.1.1", address).Udp(sourcePort: flow),
                ingress: ingress
            );
        return
        [
            .. Rig
                .Sent.Select(sent =>
                    $"{sent.Tunnel.Replace("bgp-", "")} {(sent.Bytes[0] << 12) | (sent.Bytes[1] << 4) | (sent.Bytes[2] >> 4)}"
                )
                .Distinct()
                .Order(),
        ];
    }

    /// <summary>What <c>show</c> would say of each route, in the first VPN that imports it.</summary>
    public string[] Verdicts() =>
        [
            .. Enumerable
                .Range(1, Speaker.Table.Paths.Extent - 1)
                .Where(at => Speaker.Table.Paths[at].Source != 0)
                .Select(at =>
                    Speaker.Table.Importer.ProblemOf(Speaker.Table.Paths[at])
                    ?? Speaker.Table.Importer.Explain(
                        at,
                        Speaker.Table.Importer.VpnsOf(Speaker.Table.Paths[at].Attributes)[0]
                    )
                ),
        ];

    private BgpSettings Load(string vpns)
    {
        (Rig rig, NodeSettings settings) = Read(vpns);
        Rig?.Kernel?.Release();
        Rig = rig;
        if (rig.Kernel is { } kernel)
            FibWriter.Listeners.Add(kernel.Feed);
        FibWriter.Prepare(rig.Fib, LearningSettings.Of(settings));
        FibWriter.Commit(rig.Fib);
        return settings.Bgp!;
    }

    private static string File(string bgp, string more) =>
        $$"""
            version: 1
            interfaces: {red: {}, blue: {netns: blue} }
            bgp: { {{bgp}} }
            {{more}}
            """;
}
