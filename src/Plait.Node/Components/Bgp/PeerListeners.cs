using Plait.Linux;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Components.Bgp;

/// <summary>Listens on BGP's port at each local address that has <c>peers</c>, and only for those.</summary>
internal sealed class PeerListeners : IDisposable
{
    private readonly Epoll _epoll = new();
    private readonly Dictionary<Address, TcpListener> _byLocal = [];

    /// <summary>Readable while a connection waits.</summary>
    public int Descriptor => _epoll.Number;

    /// <summary>Takes the ports that a file needs, or throws. They admit nobody new until it is in force.</summary>
    public void Prepare(BgpSettings? next, ConfigTransaction transaction)
    {
        foreach (IGrouping<Address, Admission> peers in PeersByLocal(next))
        {
            Address local = peers.Key;
            Rehearse(local, [.. peers]);
            if (_byLocal.ContainsKey(local))
                continue;

            TcpListener listener = _byLocal[local] = Open(local);
            transaction.OnUndo(() => Close(local));
            _epoll.Add(listener.Number, 0);
        }
    }

    public void Commit(BgpSettings? next)
    {
        ILookup<Address, Admission> peers = PeersByLocal(next);
        foreach ((Address local, TcpListener listener) in _byLocal)
        {
            if (peers.Contains(local))
                listener.Admit([.. peers[local]]);
            else
                Close(local);
        }
    }

    /// <summary>One waiting connection of each port, which the caller then owns.</summary>
    public IEnumerable<(TcpSocket Socket, Address From)> Accept() =>
        _byLocal.Values.Select(listener => listener.Accept()).OfType<(TcpSocket, Address)>();

    public void Dispose()
    {
        foreach (TcpListener listener in _byLocal.Values)
            listener.Dispose();
        _epoll.Dispose();
    }

    private static ILookup<Address, Admission> PeersByLocal(BgpSettings? bgp) =>
        (bgp?.Peers ?? []).ToLookup(
            peer => bgp!.Local(peer.Address.IsV6)!.Value,
            peer => new Admission(peer.Address, peer.Password?.Bytes.ToArray() ?? [])
        );

    // A failure in Commit could not be undone, and would shut every peer out.
    private static void Rehearse(Address local, Admission[] peers)
    {
        try
        {
            TcpListener.Rehearse(local.IsV6, peers);
        }
        catch (SystemCallException e) when (e.Error == Errno.ENOMEM)
        {
            throw new NodeException(
                $"the addresses and passwords of {peers.Length} peers do not fit one socket; "
                    + "raise the sysctl net.core.optmem_max to 131072"
            );
        }
    }

    private static TcpListener Open(Address local)
    {
        string need = $"'peers' needs the port {local.WithPort(BgpPeer.BgpPort)}";
        try
        {
            return new TcpListener(local, BgpPeer.BgpPort, Connection.Marks);
        }
        catch (SystemCallException e) when (e.Error == Errno.EADDRINUSE)
        {
            throw new NodeException(
                $"{need}, which another program has; bind that to its own addresses, "
                    + "or list the peers under 'reflectors', to which the node only connects"
            )
            {
                IsInUse = true,
            };
        }
        catch (SystemCallException e) when (e.Error == Errno.EACCES)
        {
            throw new NodeException($"{need}, which takes CAP_NET_BIND_SERVICE; give the node that capability");
        }
    }

    private void Close(Address local)
    {
        if (_byLocal.Remove(local, out TcpListener? listener))
            listener.Dispose();
    }
}
