using System.Runtime.InteropServices;
using Plait.Engine.Storage;
using Plait.Engine.Tables;

namespace Plait.Dtls.Tunnels;

/// <summary>Who sent a handshake's datagram, and on which tunnel.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 4)]
internal readonly record struct Caller(UInt128 Address, int Tunnel, ushort Port);

/// <summary>
/// A node's DTLS tunnels, and the queues that take handshakes from each worker to the control thread.
/// </summary>
/// <remarks>
/// This is the project's entry point. On the control thread, <c>HandshakeManager</c> runs handshakes through libssl,
/// and puts each finished session in its <c>SecureTunnel</c>. Workers use those sessions in <c>RecordEncryptor</c> and
/// <c>RecordDecryptor</c>.
/// </remarks>
internal sealed class DtlsTable(Fib fib)
{
    private const int InboxBytes = 2 << 20;

    private readonly AppendList<SecureTunnel?> _tunnels = new(
        fib.AllTunnels.Select(tunnel =>
            tunnel.Settings.Dtls is null
                ? null
                : tunnel.Lasting.Get(() => new SecureTunnel(tunnel), PathAndKeys(tunnel))
        )
    );

    public IEnumerable<SecureTunnel> All =>
        _tunnels.All().OfType<SecureTunnel>().Where(secure => !secure.Tunnel.IsRemoved);

    /// <summary>The tunnels whose key files are needed, or will be.</summary>
    public IEnumerable<Tunnel> Keyed => fib.Planned.Where(tunnel => tunnel.Settings.Dtls is not null);

    /// <summary>What learned tunnels are made from, if they have DTLS.</summary>
    public Tunnel? Template => Array.Find(fib.Templates, template => template.Settings.Dtls is not null);

    /// <summary>
    /// The <see cref="SecureTunnel.KeyStamp"/> of the template, which holds even while no tunnel is learned.
    /// </summary>
    public string? TemplateKeyStamp { get; set; }

    /// <summary>
    /// Each with its tunnel in these tables, which it does not have itself until the reload is through.
    /// </summary>
    public IEnumerable<(Tunnel Tunnel, SecureTunnel Secure)> Pairs =>
        fib.AllTunnels.Where(tunnel => tunnel.Settings.Dtls is not null).Select(tunnel => (tunnel, this[tunnel.Index]));

    /// <summary>By the worker's index.</summary>
    public SpscRing<Caller>[] Inboxes { get; } =
    [.. Enumerable.Range(0, fib.ControlThread).Select(_ => new SpscRing<Caller>(InboxBytes))];

    /// <summary>The workers, the control thread and the OAM thread.</summary>
    public int Threads => Inboxes.Length + 2;

    public SecureTunnel this[int tunnel] => _tunnels[tunnel]!;

    public void Add(Tunnel learned) =>
        _tunnels.Put(learned.Index, learned.Lasting.Set(new SecureTunnel(learned), PathAndKeys(learned)));

    // A tunnel keeps its sessions through a reload while it has the same ends and kind of keys.
    private static object PathAndKeys(Tunnel tunnel) => (tunnel.Settings.Ends, tunnel.Settings.Dtls!.Overhead);
}
