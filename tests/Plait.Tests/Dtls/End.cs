using Plait.Dtls.Handshakes;
using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Tests.Engine;
using Plait.Wire;

namespace Plait.Tests.Dtls;

/// <summary>
/// One end of a DTLS tunnel, with lists for its sockets. It swaps label 100 between that tunnel, "far", and a plain
/// one.
/// </summary>
internal sealed class End : IDtlsHost, IDisposable
{
    public const ushort CallingPort = 60000;

    private readonly HandshakeManager _handshakes;

    public End(int host, string dtls, string direction, IEgress? egress = null, string[]? remotes = null)
    {
        DtlsTable? table = null;
        IEnumerable<string> secured = (remotes ?? [$"198.18.0.{3 - host}"]).Select(
            (remote, at) =>
                $"far{(at == 0 ? "" : at)}: {{local: 198.18.0.{host}, remote: {remote}, direction: {direction}, dtls: {dtls}}}"
        );
        Rig = Rig.Of(
            $$$"""
            version: 1
            tunnels:
              {{{string.Join("\n  ", secured)}}}
              plain: {local: 198.18.0.{{{host}}}, remote: 198.18.0.9}
            labels: [{{{(
                direction == "send"
                    ? "{label: 100, from: plain, via: {tunnel: far, labels: 100}}"
                    : "{label: 100, via: {tunnel: plain, labels: 100}}"
            )}}}]
            """,
            egress,
            (fib, drops, own) => new RecordDecryptor(table = new DtlsTable(fib), 0, drops, own)
        );
        (Table, Secure) = (table!, table![0]);
        RecordEncryptor = new RecordEncryptor(table, 0, Rig.Counters);
        Rig.BeforeSending = (batch, queue) => queue.Tunnel != 0 || RecordEncryptor.TrySeal(batch, queue);
        _handshakes = new HandshakeManager(table, Rig.Counters, this, default);
    }

    public Rig Rig { get; }

    public DtlsTable Table { get; }

    public SecureTunnel Secure { get; }

    public RecordEncryptor RecordEncryptor { get; }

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

    public void Hear(ushort port, byte[] datagram, TimeSpan now, int tunnel = 0)
    {
        if (port == CallingPort)
            _handshakes.TakeAnswer(Table[tunnel].Tunnel, datagram, now);
        else
            Rig.From("far", datagram, sourcePort: CallingPort);
    }

    public void Dispose() => _handshakes.Dispose();

    bool IDtlsHost.CanCall(Tunnel tunnel) => true;

    void IDtlsHost.Call(Tunnel tunnel, byte[] datagram) => Outbox.Add((TunnelSettings.MplsDtlsPort, datagram));

    void IDtlsHost.Answer(Tunnel tunnel, Address peer, ushort port, byte[] datagram) => Outbox.Add((port, datagram));

    void IDtlsHost.Changed(SecureTunnel tunnel) { }

    void IDtlsHost.Failed(Tunnel tunnel, string why) => Log.Add(why);

    void IDtlsHost.Ended(Tunnel tunnel, string why) => Log.Add(why);

    void IDtlsHost.KeysRefused(Tunnel tunnel, string why) => Log.Add(why);

    void IDtlsHost.AwaitWorkers() { }

    private static byte[] Take(Rig rig)
    {
        byte[] bytes = Assert.Single(rig.Sent).Bytes;
        rig.Sent.Clear();
        return bytes;
    }
}
