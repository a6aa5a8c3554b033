using Plait.Linux;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

internal static class PortProblem
{
    /// <summary>Puts a failed bind into words, naming the key that chose the port; null for other errors.</summary>
    public static NodeException? Explain(SystemCallException failure, Address address, ushort port, string key) =>
        failure.Error switch
        {
            Errno.EADDRINUSE => new(
                $"UDP port {port} on {address} is in use; stop the program that has it ('ss -ulpn' names it), or change {key}"
            )
            {
                IsInUse = true,
            },
            Errno.EACCES => new(
                $"UDP port {port} needs the CAP_NET_BIND_SERVICE privilege; run as root, or set {key} to 1024 or above"
            ),
            Errno.EAFNOSUPPORT => new(
                $"this kernel has no {address.Family}; enable it, or give the tunnel addresses of the other family"
            ),
            _ => null,
        };
}
