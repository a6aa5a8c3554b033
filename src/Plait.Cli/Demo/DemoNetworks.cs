using Plait.Cli.Lab;
using Plait.Linux;

namespace Plait.Cli.Demo;

internal static class DemoNetworks
{
    /// <summary>Builds a network in namespaces, or says why it cannot and builds the other.</summary>
    public static T InNamespacesOrElse<T>(TextWriter output, Func<T> inNamespaces, Func<T> onLoopback)
    {
        try
        {
            Namespaces.CheckAllowed();
            return inNamespaces();
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            string why = e is SystemCallException { IsDenied: true } ? "that takes root" : e.Message.TrimEnd('.');
            output.WriteLine($"This process may not make network namespaces with devices in them ({why}).");
            return onLoopback();
        }
    }

    /// <summary>Runs a blueprint as <c>plait lab up</c> does, and returns once it carries traffic.</summary>
    public static LabNetwork StartLab(Blueprint blueprint, CancellationToken cancel) =>
        Descriptor.SetUp(LabNetwork.Build(blueprint, folder: null, cancel), lab => lab.Start(cancel));

    public static Host HostOf(this LabNetwork lab, Site site) => lab.Sites.Single(own => own.Router == site.Name).Host;
}
