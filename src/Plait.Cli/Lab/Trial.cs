using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Plait.Model;
using Plait.Wire;

namespace Plait.Cli.Lab;

internal sealed record GroupOnDevice(Address Group, string Device);

/// <summary>An address of a host. With a group, the host joins that and is sent to through it.</summary>
internal sealed record Station(string Place, Host Host, Address Address, GroupOnDevice? Joins = null);

/// <summary>Sends datagrams between stations, again and again, until each that is expected has arrived.</summary>
internal sealed class Trial : IDisposable
{
    private const int DiscardPort = 9;

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(200);

    // A datagram holds its sender's index here.
    private readonly OrderedDictionary<Station, Socket> _sockets = [];
    private readonly HashSet<(Station Sender, Station Receiver)> _missing = [];
    private readonly byte[] _buffer = new byte[sizeof(int)];
    private long? _sentAt;

    public bool IsEmpty => _sockets.Count == 0;

    public void Expect(Station sender, Station receiver)
    {
        Open(sender);
        Open(receiver);
        _missing.Add((sender, receiver));
    }

    /// <summary>Takes a turn, and describes a datagram that has not yet arrived. Null once all have.</summary>
    public string? FindMissing()
    {
        foreach ((Station station, Socket socket) in _sockets)
            Receive(station, socket);
        if (_missing.Count == 0)
            return null;

        if (_sentAt is null || Stopwatch.GetElapsedTime(_sentAt.Value) >= Interval)
            Send();
        (Station sender, Station receiver) = _missing.First();
        return $"nothing from {UserText.Quote(sender.Place)} reaches {UserText.Quote(receiver.Place)} at {EndOf(receiver).Address}";
    }

    public void Dispose()
    {
        foreach (Socket socket in _sockets.Values)
            socket.Dispose();
    }

    private static IPEndPoint EndOf(Station station) =>
        new((station.Joins?.Group ?? station.Address).ToIPAddress(), DiscardPort);

    private void Open(Station station)
    {
        if (_sockets.ContainsKey(station))
            return;

        Socket socket = station.Host.Open(SocketType.Dgram, EndOf(station));
        _sockets.Add(station, socket);
        socket.Blocking = false;
        if (station.Joins is not { } joins)
            return;

        int device = station.Host.IndexOf(joins.Device);
        var membership = new MulticastOption(joins.Group.ToIPAddress(), device);
        socket.SetSocketOption(SocketOptionLevel.IP, SocketOptionName.AddMembership, membership);
        socket.SetSocketOption(
            SocketOptionLevel.IP,
            SocketOptionName.MulticastInterface,
            IPAddress.HostToNetworkOrder(device)
        );
    }

    private void Receive(Station receiver, Socket socket)
    {
        while (socket.Receive(_buffer, SocketFlags.None, out _) == _buffer.Length)
        {
            int sender = BitConverter.ToInt32(_buffer);
            if (sender >= 0 && sender < _sockets.Count)
                _missing.Remove((_sockets.GetAt(sender).Key, receiver));
        }
    }

    private void Send()
    {
        foreach (
            (Station sender, IPEndPoint target) in _missing
                .Select(pair => (pair.Sender, EndOf(pair.Receiver)))
                .Distinct()
        )
        {
            try
            {
                _sockets[sender].SendTo(BitConverter.GetBytes(_sockets.IndexOf(sender)), target);
            }
            catch (SocketException)
            {
                // The host has no route yet, or no room. It stays missing.
            }
        }

        _sentAt = Stopwatch.GetTimestamp();
    }
}
