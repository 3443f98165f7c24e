"""The main job: rules and lexicons make forests, learners weigh them, and a run writes trees."""
