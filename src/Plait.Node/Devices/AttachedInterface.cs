using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine.Interfaces;
using Plait.Linux;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>An interface of the engine, and the device that it meets the host through.</summary>
internal sealed class AttachedInterface(Interface @interface, InterfaceSettings settings, IPacketDevice device, int mtu, Offloads wanted)
{
    private volatile bool _isDeleted;
    private bool _loggedDeletion;
    private Offloads _expected = wanted & (Offloads.Checksum | Offloads.Tso | Offloads.Uso);

    public Interface Interface { get; } = @interface;

    public InterfaceSettings Settings { get; } = settings;

    public IPacketDevice Device { get; } = device;

    public int Mtu { get; } = mtu;

    public bool IsDeleted { get => _isDeleted; set => _isDeleted = value; }

    /// <summary>Logs, once each, what has stopped working since the last call.</summary>
    public void ReportFaults(ILogger log)
    {
        if ((_expected & ~Interface.Offloads) is var lost and not Offloads.None)
        {
            _expected &= ~lost;
            log.OffloadRefused(string.Join(", ", lost.Names()), $"interface {Interface.Name}");
        }

        if (IsDeleted && !_loggedDeletion)
        {
            _loggedDeletion = true;
            log.InterfaceDeleted(Interface.Name);
        }
    }
}
