using System.Runtime.InteropServices;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Model.Settings;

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

    /// <summary>What the learned tunnels that have DTLS are made from.</summary>
    public IEnumerable<Tunnel> Templates => fib.Templates.Where(template => template.Settings.Dtls is not null);

    /// <summary>
    /// The <see cref="SecureTunnel.KeyStamp"/> of each template, which holds even while no tunnel is learned.
    /// </summary>
    public Dictionary<Tunnel, string> TemplateKeyStamps { get; } = [];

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

    /// <summary>Whether a learned tunnel, or another reading's template, belongs to this template.</summary>
    public static bool IsOfTemplate(TunnelSettings tunnel, TunnelSettings template) =>
        tunnel.Payload == template.Payload && tunnel.Local.IsV6 == template.Local.IsV6;

    /// <summary>What gives a tunnel its keys: itself if it is in the file, and else its template.</summary>
    public Tunnel OriginOf(Tunnel tunnel) =>
        tunnel.Index < fib.Tunnels.Length
            ? tunnel
            : Templates.First(template => IsOfTemplate(tunnel.Settings, template.Settings));

    public void Add(Tunnel learned) =>
        _tunnels.Put(learned.Index, learned.Lasting.Set(new SecureTunnel(learned), PathAndKeys(learned)));

    // A tunnel keeps its sessions through a reload while it has the same ends and kind of keys.
    private static object PathAndKeys(Tunnel tunnel) => (tunnel.Settings.Ends, tunnel.Settings.Dtls!.Overhead);
}
