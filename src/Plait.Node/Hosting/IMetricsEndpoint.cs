using Plait.Node.Management.Status;

namespace Plait.Node.Hosting;

/// <summary>
/// A TCP port that is held for a node's metrics, until it is disposed of. The <c>plait</c> command supplies it, so that
/// the library needs no web server.
/// </summary>
internal interface IMetricsEndpoint : IDisposable
{
    /// <summary>Starts to answer. Clients wait until then.</summary>
    void Serve(StatusSource status);
}
