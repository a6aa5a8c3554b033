using System.Buffers.Binary;
using System.Text;
using Plait.Config;

namespace Plait.Tests.Engine.Queues;

/// <summary>A steady stream of datagrams, and what has become of them.</summary>
internal sealed class Source(string from, int port, double mbit, int outerSize = 1000, int tos = 0)
{
    public string From => from;

    public int Port => port;

    public int OuterSize => outerSize;

    public int Tos => tos;

    public double PacketsPerStep => mbit * 1e6 / 8 / outerSize * Bottleneck.Step.TotalSeconds;

    public double Owed { get; set; }

    public List<TimeSpan> OfferedAt { get; } = [];

    public List<(int Number, double Milliseconds, SentDatagram Datagram)> Passed { get; } = [];

    public double MedianDelay => Passed.Select(packet => packet.Milliseconds).Order().ElementAt(Passed.Count / 2);

    public double MbitOver(double seconds) =>
        Passed.Sum(packet => packet.Datagram.Bytes.Length + 28) * 8 / seconds / 1e6;
}

/// <summary>Streams from the interfaces red and blue, and from the tunnels a and b, into the tunnel slow.</summary>
internal sealed class Bottleneck
{
    /// <summary>What red sends to this port is a DetNet service's.</summary>
    public const int ServicePort = 5000;

    public static readonly TimeSpan Step = TimeSpan.FromMicroseconds(100);

    private readonly List<Source> _sources = [];

    public Bottleneck(string keys = "queue: {rate: 10Mbit}", int blueWeight = 1) =>
        Rig = Rig.Of(File(keys, blueWeight), hasKernel: false);

    public Rig Rig { get; }

    public static string File(string keys, int blueWeight = 1, string remote = "198.18.0.9") =>
        $$$"""
            version: 1
            interfaces: {red: {}, blue: {install-routes: false, weight: {{{blueWeight}}}}}
            tunnels:
              a: {local: 198.18.0.1, remote: 198.18.0.2}
              b: {local: 198.18.0.1, remote: 198.18.0.3}
              slow: {local: 198.18.0.1, remote: {{{remote}}}, {{{keys}}}}
            routes:
              - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: slow, labels: 200}}
              - {interface: blue, prefix: 198.19.2.0/24, via: {tunnel: slow, labels: 201}}
            labels: {label: 100, from: [a, b], via: {tunnel: slow, labels: 202}}
            detnet:
              control: {from: {interface: red, match: {destination-port: {{{ServicePort}}}}}, to: {tunnel: slow, labels: 300}}
            """;

    public Source Add(string from, int port, double mbit, int outerSize = 1000, int tos = 0)
    {
        _sources.Add(new Source(from, port, mbit, outerSize, tos));
        return _sources[^1];
    }

    public Source[] AddMany(string from, int flows, double mbitEach) =>
        [.. Enumerable.Range(0, flows).Select(flow => Add(from, 6000 + flow, mbitEach))];

    public void Run(double seconds, bool offers = true)
    {
        for (int step = 0; step < seconds / Step.TotalSeconds; step++)
        {
            Rig.Forwarder.Now = Rig.Pacer.Now;
            for (int at = 0; offers && at < _sources.Count; at++)
            {
                for (_sources[at].Owed += _sources[at].PacketsPerStep; _sources[at].Owed >= 1; _sources[at].Owed--)
                    Offer(at);
            }

            Collect();
            Rig.Pacer.Wait(Step);
            Collect();
        }
    }

    public void Reload(string file)
    {
        Rig.Change(ConfigFile.Parse(Encoding.UTF8.GetBytes(file), "rig.yaml").Config!, isReload: true);
        Collect();
    }

    /// <summary>Lets the queue run empty. Then each packet must have passed in its flow's order, or be a counted drop.</summary>
    public void AccountsForEveryPacket()
    {
        Run(seconds: 1, offers: false);
        Assert.Equal(_sources.Sum(source => source.OfferedAt.Count - source.Passed.Count), Rig.Drops.Values.Sum());
        foreach (Source source in _sources)
        {
            int[] numbers = [.. source.Passed.Select(packet => packet.Number)];
            Assert.Equal(numbers.Distinct().Order(), numbers);
        }
    }

    private void Offer(int index)
    {
        // Two IPv4 and UDP headers, and a label. The packet ends with its stream and its number.
        const int Headers = 60;
        Source source = _sources[index];
        byte[] data = [.. new byte[source.OuterSize - Headers - 8], .. Be32(index), .. Be32(source.OfferedAt.Count)];
        byte[] packet = (Ip.V4 with { Tos = source.Tos }).Udp(destinationPort: source.Port, data: data);
        source.OfferedAt.Add(Rig.Pacer.Now);
        if (source.From is "a" or "b")
            Rig.From(source.From, [.. Label(100), .. packet], source.Tos, sourcePort: (ushort)(50000 + index));
        else
            Rig.FromHost(packet, ingress: source.From);
    }

    private void Collect()
    {
        foreach (SentDatagram sent in Rig.Sent)
        {
            Source source = _sources[BinaryPrimitives.ReadInt32BigEndian(sent.Bytes.AsSpan(^8..))];
            int number = BinaryPrimitives.ReadInt32BigEndian(sent.Bytes.AsSpan(^4..));
            source.Passed.Add((number, (Rig.Pacer.Now - source.OfferedAt[number]).TotalMilliseconds, sent));
        }

        Rig.Sent.Clear();
    }
}
