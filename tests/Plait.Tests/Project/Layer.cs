using System.Reflection;

namespace Plait.Tests.Project;

/// <summary>A project under <c>src</c>, the projects that it may use, and its folders from the lowest to the highest.</summary>
internal sealed record SourceProject(string Name, string[] Uses, string[] Folders)
{
    public string Path => $"src/Plait.{Name}";

    public IEnumerable<Layer> Layers => Folders.Select(folder => new Layer(this, folder));

    public Assembly LoadAssembly() => Assembly.Load(Name == "Cli" ? "plait" : $"Plait.{Name}");
}

/// <summary>A project's top-level folder with all that is under it, or the files that are in no folder.</summary>
internal sealed record Layer(SourceProject Project, string Folder)
{
    /// <summary>Stands for a folder, for the files that are directly in a project.</summary>
    public const string Root = ".";

    public string Namespace => Folder == Root ? $"Plait.{Project.Name}" : $"Plait.{Project.Name}.{Folder}";

    /// <summary>Matches its namespaces.</summary>
    public string Pattern => Folder == Root ? $"^{Namespace}$" : $@"^{Namespace}(\.|$)";

    public bool MayUse(Layer other)
    {
        if (other.Project != Project)
            return Project.Uses.Contains(other.Project.Name);
        return Array.IndexOf(Project.Folders, other.Folder) <= Array.IndexOf(Project.Folders, Folder);
    }
}
