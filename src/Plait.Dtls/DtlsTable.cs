using System.Runtime.InteropServices;
using Plait.Engine;
using Plait.Engine.Storage;

namespace Plait.Dtls;

/// <summary>Who sent a handshake's datagram, and on which tunnel.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 4)]
internal readonly record struct Caller(UInt128 Address, int Tunnel, ushort Port);

/// <summary>A node's DTLS tunnels, and the queues that take handshakes from each worker to the control thread.</summary>
internal sealed class DtlsTable(Tables tables)
{
    private const int InboxBytes = 2 << 20;

    private readonly SecureTunnel?[] _tunnels = [.. tables.Tunnels.Select(tunnel => tunnel.Settings.Dtls is null ? null : new SecureTunnel(tunnel))];

    public IEnumerable<SecureTunnel> All => _tunnels.OfType<SecureTunnel>();

    /// <summary>By the worker's index.</summary>
    public Handover<Caller>[] Inboxes { get; } = [.. Enumerable.Range(0, tables.ControlThread).Select(_ => new Handover<Caller>(InboxBytes))];

    /// <summary>The workers and the control thread.</summary>
    public int Threads => Inboxes.Length + 1;

    public SecureTunnel this[int tunnel] => _tunnels[tunnel]!;
}
