using System.Diagnostics.CodeAnalysis;
using System.Text;
using Plait.Config;
using Plait.Dtls.Handshakes;
using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Engine.Pipeline;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Tests.Engine;
using Plait.Wire;

namespace Plait.Tests.Dtls;

/// <summary>
/// One end of a DTLS tunnel, with lists for its sockets. It swaps label 100 between that tunnel, "far", and a plain
/// one.
/// </summary>
internal sealed class End : IDtlsHost, IRecordInput, IDisposable
{
    public const ushort CallingPort = 60000;

    private readonly HandshakeManager _handshakes;
    private readonly Func<string, string> _fileWith;
    private readonly IEgress _egress;
    private RecordDecryptor _decryptor;
    private Fib _fib;

    /// <summary>The lines of <paramref name="more"/> go at the end of the file.</summary>
    public End(
        int host,
        string dtls,
        string direction,
        IEgress? egress = null,
        string[]? remotes = null,
        string more = ""
    )
    {
        _fileWith = keys => FileOf(host, keys, direction, remotes ?? [$"198.18.0.{3 - host}"]) + more;
        Rig = Rig.Of(_fileWith(dtls), egress, (_, _, _) => this);
        _egress = egress ?? Rig;
        Use(Rig.Fib);
        Secure = Table[0];
        Rig.BeforeSending = (batch, queue) => queue.Tunnel != 0 || RecordEncryptor.TrySeal(batch, queue);
        _handshakes = new HandshakeManager(Table, Rig.Counters, this, default);
    }

    public Rig Rig { get; }

    public DtlsTable Table { get; private set; }

    public SecureTunnel Secure { get; }

    public RecordEncryptor RecordEncryptor { get; private set; }

    /// <summary>The addresses to which it has sent a handshake's datagrams, and those that it has sent from.</summary>
    public HashSet<(Address From, Address To)> Paths { get; } = [];

    /// <summary>The handshake's datagrams that it has sent, each with the port that it is for.</summary>
    public List<(ushort Port, byte[] Bytes)> Outbox { get; } = [];

    public List<string> Log { get; } = [];

    /// <summary>The record that this end makes of a numbered packet.</summary>
    public byte[] Seal(int number) => Take(Rig.From("plain", [.. Label(100), .. Be32(number)]));

    /// <summary>The number of the packet that comes out of a datagram, if one does.</summary>
    public int? Open(byte[] datagram, ushort port = 50000) =>
        Rig.From("far", datagram, sourcePort: port).Sent.Count == 0
            ? null
            : Take(Rig)[4..].Aggregate(0, (sum, next) => (sum << 8) | next);

    public void Run(TimeSpan now) => _handshakes.Run(Rig.Forwarder.Now = now);

    /// <summary>What a reload of the same file does: it reads the key files again.</summary>
    public void Reload(TimeSpan now) => _handshakes.Adopt(Table, now);

    /// <summary>Reloads with another value of <c>dtls</c>. The engine keeps its tables, which do not depend on it.</summary>
    public void Reload(string dtls, TimeSpan now)
    {
        NodeConfig config = ConfigFile.Parse(Encoding.UTF8.GetBytes(_fileWith(dtls)), "rig.yaml").Config!;
        Fib old = _fib;
        Run(now);
        Use(FibBuilder.Build(config, running: old));
        _handshakes.LoadKeys(Table, now);
        _fib.Commit(old);
        Reload(now);
    }

    public void Hear(ushort port, byte[] datagram, TimeSpan now, int tunnel = 0)
    {
        if (port == CallingPort)
            _handshakes.TakeAnswer(Table[tunnel].Tunnel, datagram, now);
        else
            Rig.From("far", datagram, sourcePort: CallingPort);
    }

    public void Dispose() => _handshakes.Dispose();

    bool IDtlsHost.CanCall(Tunnel tunnel) => true;

    void IDtlsHost.Call(Tunnel tunnel, byte[] datagram) =>
        Send(tunnel, tunnel.Settings.Remote.Address, TunnelSettings.MplsDtlsPort, datagram);

    void IDtlsHost.Answer(Tunnel tunnel, Address peer, ushort port, byte[] datagram) =>
        Send(tunnel, peer, port, datagram);

    void IDtlsHost.Changed(SecureTunnel tunnel) { }

    void IDtlsHost.Failed(Tunnel tunnel, string why) => Log.Add(why);

    void IDtlsHost.Ended(Tunnel tunnel, string why) => Log.Add(why);

    void IDtlsHost.KeysRefused(Tunnel tunnel, string why) => Log.Add(why);

    void IDtlsHost.AwaitWorkers() { }

    void IRecordInput.Take(Forwarder forwarder, in RxMetadata rx, Address source, ReadOnlySpan<byte> datagram) =>
        _decryptor.Take(forwarder, rx, source, datagram);

    void IRecordInput.Flush() => _decryptor.Flush();

    private static string FileOf(int host, string dtls, string direction, string[] remotes)
    {
        IEnumerable<string> secured = remotes.Select(
            (remote, at) =>
                $"far{(at == 0 ? "" : at)}: {{local: 198.18.0.{host}, remote: {remote}, direction: {direction}, dtls: {dtls}}}"
        );
        const string Sealing = "{label: 100, from: plain, via: {tunnel: far, labels: 100}}";
        string label = direction == "send" ? Sealing : "{label: 100, via: {tunnel: plain, labels: 100}}";
        return $$$"""
            version: 1
            tunnels:
              {{{string.Join("\n  ", secured)}}}
              plain: {local: 198.18.0.{{{host}}}, remote: 198.18.0.9}
            labels: [{{{label}}}]

            """;
    }

    private static byte[] Take(Rig rig)
    {
        byte[] bytes = Assert.Single(rig.Sent).Bytes;
        rig.Sent.Clear();
        return bytes;
    }

    [MemberNotNull(nameof(_fib), nameof(_decryptor), nameof(Table), nameof(RecordEncryptor))]
    private void Use(Fib fib)
    {
        _fib = fib;
        Table = new DtlsTable(fib);
        _decryptor = new RecordDecryptor(Table, 0, Rig.Counters, _egress);
        RecordEncryptor = new RecordEncryptor(Table, 0, Rig.Counters);
    }

    private void Send(Tunnel tunnel, Address peer, ushort port, byte[] datagram)
    {
        Paths.Add((tunnel.Settings.Local, peer));
        Outbox.Add((port, datagram));
    }
}
